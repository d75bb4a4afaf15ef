# `make docs` builds site/, which works from disk with no network. Any broken link or anchor fails the build.
site_name: revprod
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site/hooks.py
watch: [README.md, CONTRIBUTING.md]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins: [search, offline]
extra:
  generator: false
  # Without a script of this name, the plugin `offline` would fetch one from a CDN.
  polyfills: [site/iframe-worker.js]
extra_css: [site/tables.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Notebook: notebook.md
      - Verdicts and checks: diagnostics.md
  - Method:
      - The model and its notation: notation.md
      - The joint estimator: joint.md
      - Technology or market power: technology.md
      - The yearly estimator: method.md
      - Choosing a model: models.md
      - Demand and counterfactuals: counterfactuals.md
      - Years and all firms: years.md
      - Evidence: evidence.md
      - Performance: performance.md
  - How to:
      - Your data: data.md
      - A raw extract: raw-extract.md
      - Running a study: running.md
      - The report and exports: report.md
      - A tax question: tax-question.md
      - The conventional estimators: comparison.md
  - Reference:
      - Config: reference/config.md
      - Commands: reference/commands.md
      - Library: reference/api.md
      - Tables: reference/tables.md
      - Glossary: glossary.md
      - References: references.md
  - Maintain:
      - Contributing: contributing.md
      - Architecture: architecture.md
