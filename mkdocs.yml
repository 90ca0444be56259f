# `mkdocs build` writes the manual to site/. It needs no network, and site/index.html opens without a server.
site_name: coolcore
site_description: Laser cooling of trapped ions beyond the Lamb-Dicke regime
strict: true
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
hooks: [docs/site/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [coolcore, CHANGELOG.md, CONTRIBUTING.md]

nav:
  - Start: README.md
  - Install: getting-started.md
  - Tasks:
      - Set up my ion: your-ion.md
      - Fit my scan: fitting.md
      - Cool my crystal: traps.md
      - Teach a class: teaching.md
      - Optimise the lasers: optimising.md
      - Follow the experiment: at-the-experiment.md
  - Reference:
      - The dashboard: dashboard.md
      - Setup files: setup-file.md
      - Scan files: scan-files.md
      - Commands: commands.md
      - Python API: api.md
  - Physics:
      - Conventions: conventions.md
      - Methods and limits: methods.md
      - Quantum models: quantum.md
      - Validation: validation.md
      - Performance: performance.md
  - Project:
      - Changelog: CHANGELOG.md
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  icon: { logo: material/atom }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
      toggle: { icon: material/weather-night, name: Dark theme }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: { icon: material/weather-sunny, name: Light theme }
extra: { generator: false }
extra_css: [site/manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search: { separator: '[\s\-,:=.()\[\]`/]+' }
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false } # it cannot see the __init__ that @result makes
            heading_level: 3
            members_order: source
            filters: ["!^_", "!^(columns|derived|unlisted|unprinted|model_config)$"]
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
