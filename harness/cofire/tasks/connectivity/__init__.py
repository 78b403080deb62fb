"""The `connectivity` task: tell from calcium traces which neuron drives which."""
