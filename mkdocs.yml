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
  - The course:
      - vignettes/01_first_report.md
      - vignettes/02_why_fdr.md
      - vignettes/03_four_models.md
      - vignettes/04_with_r.md
      - vignettes/05_validating.md
      - vignettes/06_clinical.md
      - vignettes/07_wide_and_genetics.md
      - vignettes/08_paper.md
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
