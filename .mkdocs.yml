site_name: xkrige
site_description: Kriging for xarray and GeoPandas
use_directory_urls: false  # so that site/index.html works without a server
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            inherited_members: true
            filters: ["!^_"]
            separate_signature: true
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - Guides:
      - guides/maps.md
      - guides/variograms.md
      - guides/covariates.md
      - guides/cokriging.md
      - guides/blocks.md
      - guides/series.md
      - guides/depth.md
      - guides/time.md
      - guides/risk.md
      - guides/simulation.md
      - guides/clusters.md
      - guides/command-line.md
  - Reference:
      - api.md
      - methods.md
      - conventions.md
      - formats.md
      - limits.md
      - performance.md
      - architecture.md
exclude_docs: images/draw.py
