site_name: moed
site_description: Where to put sensors
site_dir: target/site
strict: true
# So that the site opens from a folder too.
use_directory_urls: false
exclude_docs: "*.py"

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that each link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            allow_inspection: false
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            heading_level: 3
            show_root_heading: true
            show_bases: false
            show_source: false
            separate_signature: true
            show_overloads: false

nav:
  - Start: index.md
  - Jobs:
      - jobs/gas-site.md
      - jobs/network.md
      - jobs/city.md
      - jobs/room.md
      - jobs/wells.md
      - jobs/snapshots.md
      - jobs/kriging.md
      - jobs/nonlinear.md
  - Guides:
      - trust.md
      - priors.md
      - alarms.md
      - fields.md
      - python.md
      - recipes.md
      - tables.md
      - long-runs.md
      - gpu.md
  - Reference:
      - commands.md
      - problem-file.md
      - files.md
      - python-reference.md
  - Background:
      - method.md
      - field-trials.md
      - paper.md
      - performance.md
      - architecture.md
