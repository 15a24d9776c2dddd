site_name: HippoSubfields
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
nav:
  - index.md
  - Getting started:
      - tutorial.md
      - protocol.md
      - scans.md
      - accuracy.md
      - upgrading.md
  - How to:
      - slicer.md
      - correcting.md
      - verdict.md
      - measures.md
      - follow-up.md
      - archive.md
      - cohorts.md
      - unfolding.md
      - groups.md
      - atlases.md
      - importing.md
      - troubleshooting.md
  - Methods:
      - methods.md
      - model-card.md
      - evaluation.md
      - speed.md
      - references.md
  - Reference:
      - command-line.md
      - python.md
      - api.md
      - formats.md
      - glossary.md
  - For developers:
      - architecture.md
      - contributing.md
      - data.md
