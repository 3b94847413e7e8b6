site_name: rankr
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - choosing.md
  - glossary.md
  - Vignettes:
      - vignettes/01_first_selection.md
      - vignettes/02_choosing_a_model.md
      - vignettes/03_fitting_in_r.md
      - vignettes/04_validating_against_r.md
      - vignettes/05_correlated_data.md
      - vignettes/06_paper.md
      - vignettes/07_few_signals.md
      - vignettes/08_survival.md
      - vignettes/09_matched.md
      - vignettes/10_wide_data.md
      - vignettes/11_genotypes.md
  - Statistics:
      - conditional.md
      - method.md
      - posterior.md
      - model.md
      - data.md
      - genetics.md
      - guarantee.md
      - audit.md
      - specification.md
  - Reference:
      - python.md
      - api.md
      - command-line.md
      - input-files.md
      - results.md
      - r.md
      - from-r.md
      - studies.md
  - Evidence:
      - benchmarks.md
      - paper.md
  - architecture.md
