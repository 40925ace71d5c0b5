# `nox -s docs` builds the manual. The result needs no network, and opens from site/index.html.
site_name: Statistics beyond the Gaussian
use_directory_urls: false
extra_css: [assets/style.css]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - Quick start: index.md
  - Tutorial: tutorial.md
  - Examples: examples.md
  - Guides:
      - guides/portfolio-risk.md
      - guides/real-histories.md
      - Fitting mixtures: guides/normix-mixtures.md
      - Tails and risk: guides/tails-and-risk.md
      - Volatility and backtests: guides/volatility-and-backtests.md
      - guides/portfolios.md
      - guides/report.md
      - guides/bessel-jax.md
      - guides/expfam-core.md
      - guides/em-fitting.md
      - guides/hmc-systems.md
      - guides/matrix-priors.md
      - guides/additive-models.md
      - guides/structured-priors.md
      - guides/split-normal.md
  - Reference:
      - command-line.md
      - reading-files.md
      - file-formats.md
      - scale.md
      - Other libraries: ecosystem.md
      - Conventions: conventions.md
      - Moving here: moving.md
      - accuracy.md
      - benchmarks.md
  - API:
      - api/bessel-jax.md
      - api/em-fitting.md
      - api/expfam-core.md
      - api/hmc-systems.md
      - api/matrix-priors.md
      - api/normix-mixtures.md
      - api/split-normal.md
      - api/structured-priors.md
  - Project:
      - architecture.md
      - contributing.md
      - releasing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - scripts/site/api_pages.py
  - scripts/site/linked_files.py
  - scripts/site/mathematics.py
  - scripts/site/pictures.py

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [packages/*/src]
          options:
            extensions: [scripts/public_api.py]
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
