site_name: jsvar
site_description: Structural VARs identified by non-Gaussianity, on JAX
strict: true
# So that the pages also open from a folder, without a server.
use_directory_urls: false
hooks: [docs/build_site.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  # It would come from another host. Pygments colours the code instead.
  highlightjs: false
  navigation_depth: 2

nav:
  - index.md
  - guide.md
  - Analysis:
      - data-files.md
      - choosing.md
      - methods.md
      - volatility.md
      - instruments.md
      - results.md
      - figures.md
      - inference.md
      - partial-identification.md
      - breaks.md
      - fragility.md
      - command-line.md
      - from-svars.md
  - Computing:
      - simulation.md
      - clusters.md
      - embedding.md
      - extending.md
  - Evidence:
      - calibration.md
      - calibration-table.md
      - choosing-study.md
      - replications.md
      - benchmarks.md
  - Look-up:
      - api.md
      - reference.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
      # Accents stay in anchors, as where the Markdown is read directly.
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_", "^__call__$"]
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
