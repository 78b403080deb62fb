site_name: cofire
site_description: Benchmark methods that find neuronal assemblies, infer connectivity or predict spikes.
use_directory_urls: false # The site also opens from a folder, without a server.
strict: true
hooks: [docs/mkdocs_hooks.py] # Adds README.md, CONTRIBUTING.md and leaderboards/ to the site.
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, leaderboards]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Load nothing from other hosts.
  features: [content.code.copy, navigation.footer, search.highlight]
  palette: # Follows the system's theme, as the leaderboards' figures do.
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Home: README.md
  - Start:
      - start/getting-started.md
      - start/tutorial.md
      - start/upgrading.md
  - Guides:
      - guides/statistics.md
      - guides/data.md
      - guides/formats.md
      - guides/events.md
      - guides/fit.md
      - guides/assemblies.md
      - guides/connectivity.md
      - guides/prediction.md
      - guides/plugins.md
      - guides/tasks.md
      - guides/runs.md
  - Formats:
      - formats/tools.md
      - formats/table-files.md
      - formats/table-layouts.md
      - formats/arrays.md
      - formats/python.md
      - formats/covariates.md
  - Methods:
      - methods/protocols.md
      - methods/surrogates.md
      - methods/stretches.md
      - methods/scorers.md
      - methods/adl.md
      - methods/rivals.md
      - methods/validation.md
      - methods/paper.md
      - methods/assemblies.md
      - methods/noisy-or.md
      - methods/significance.md
      - methods/connectivity.md
      - methods/networks.md
      - methods/prediction.md
      - methods/restoration.md
  - Leaderboards: # The hook adds one entry for each leaderboard.
      - Overview: leaderboards/README.md
  - Restoration plugin:
      - plugins/restoration/README.md
      - Leaderboard: plugins/restoration/leaderboard/README.md
      - plugins/restoration/segmentation.md
  - Reference:
      - reference/commands.md
      - reference/suites.md
      - reference/api.md
      - reference/hooks.md
      - reference/glossary.md
      - reference/bibliography.md
  - Development:
      - CONTRIBUTING.md
      - development/architecture.md
      - development/releases.md
      - development/performance.md
      - development/documentation.md
