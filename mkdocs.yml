site_name: cpframe
theme: readthedocs
markdown_extensions: [tables, pymdownx.superfences]
hooks: [docs/examples.py]
exclude_docs: |
  *.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - Getting started: index.md
  - gallery.md
  - recipes.md
  - report.md
  - Which detector: choosing.md
  - Composing from parts: composing.md
  - Tuning: tuning.md
  - Methods:
      - methods/capa.md
      - methods/pelt.md
      - methods/costs.md
      - methods/backgrounds.md
      - methods/brcp.md
      - methods/bocpd.md
      - methods/hybrid.md
  - At work:
      - streaming.md
      - deployment.md
      - fleets.md
      - sktime.md
      - command-line.md
      - file-formats.md
  - Reference:
      - plugins.md
      - architecture.md
      - benchmarks.md
      - api.md
      - compatibility.md
