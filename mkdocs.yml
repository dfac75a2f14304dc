site_name: simopt_rs
site_dir: target/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - tools/site_pages.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - pymdownx.superfences
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Overview: index.md
  - tutorial.md
  - case-study.md
  - scripts.md
  - packages.md
  - modeling.md
  - subset.md
  - inputs.md
  - solvers.md
  - decisions.md
  - statistics.md
  - results.md
  - command.md
  - scenarios.md
  - long-runs.md
  - scaling.md
  - benchmarks.md
  - reference.md
  - api.md
  - architecture.md
  - contributing.md
