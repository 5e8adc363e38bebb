site_name: haplofield
site_description: Maps of haplotype prevalence from pooled genetic data
site_dir: build/site
strict: true
hooks: [tools/manual.py]
watch: [README.md, CHANGELOG.md]

nav:
  - Home: index.md
  - Install: install.md
  - Start:
      - With an export: tutorial.md
      - In a laboratory: laboratory.md
      - As a statistician: statistician.md
  - Data:
      - input-formats.md
      - cleaning.md
  - Answers:
      - report.md
      - areas.md
      - maps.md
      - surveys.md
      - cautions.md
      - cross-validation.md
  - Methods:
      - model.md
      - mixed-infections.md
      - sampler.md
      - published-sampler.md
      - published-algorithm.md
      - accuracy.md
      - speed.md
  - Reference:
      - commands.md
      - python.md
      - outputs.md
      - fit-file.md
      - large-jobs.md
      - changelog.md
  - Contributing:
      - architecture.md
      - development.md

# The site fetches nothing from other servers, and its pages also open from a folder.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight]

plugins: [search]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
