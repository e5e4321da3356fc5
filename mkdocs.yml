site_name: cpbo_jax
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/site.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_root_full_path: false, show_source: false}
markdown_extensions: [tables, pymdownx.superfences]
validation:
  anchors: warn
  omitted_files: ignore
nav:
  - README.md
  - docs/tutorial.md
  - docs/sweeps.md
  - docs/verdicts.md
  - docs/ablations.md
  - docs/benchmarks.md
  - docs/rivals.md
  - docs/people.md
  - docs/richer.md
  - docs/studies.md
  - docs/data.md
  - docs/extending.md
  - docs/learning.md
  - docs/clusters.md
  - docs/method.md
  - docs/api.md
  - docs/reference.md
  - docs/architecture.md
  - results/README.md
  - CHANGELOG.md
