"""The option `covariates`: signals such as behaviour, from the data's own file or from others.

`request` reads the option, `sources` finds the numbers, and `alignment` fits them to the frames.
"""
