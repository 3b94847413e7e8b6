site_name: rankr
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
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
  - Statistics:
      - conditional.md
      - method.md
      - data.md
      - guarantee.md
      - audit.md
      - specification.md
  - Reference:
      - python.md
      - command-line.md
      - input-files.md
      - results.md
      - r.md
      - studies.md
  - Evidence:
      - benchmarks.md
      - paper.md
  - architecture.md
