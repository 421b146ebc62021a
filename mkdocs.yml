# Zensical's settings. Build with `make docs`, which first gathers the pages: see docs/build.py.
site_name: sphereshift
site_description: Where on the globe a field changed, when, by how much and how surely
use_directory_urls: false
extra_css: [style.css]

theme:
  variant: classic
  # The site asks no other host for anything.
  font: false
  icon: {logo: material/earth}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            members: false
            separate_signature: true
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Start:
      - Home: index.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
      - Which analysis?: choosing.md
      - Installation: installation.md
      - Glossary: glossary.md
  - Use:
      - Your own data: your-data.md
      - Summary, report and figures: figures.md
      - Results in CDO and NCO: netcdf.md
      - Downloads: downloads.md
      - Reruns: reruns.md
      - Workstations and clusters: clusters.md
  - Methods:
      - The event search: events.md
      - The calibrated test: calibrated.md
      - The paper's method: method.md
      - The spatial covariance: covariance.md
      - The HSW++ stand-in: hsw-model.md
  - Evidence:
      - Validating the event search: events-validation.md
      - Validating the calibrated test: validation.md
      - The paper's simulation: simulation.md
      - Simulation tables: simulation-tables.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Commands and results: api.md
      - Python reference: reference.md
      - Configuration: configuration.md
      - Architecture: architecture.md
      - Changelog: changelog.md
