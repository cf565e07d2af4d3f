# `mkdocs serve` shows the manual, and `mkdocs build` writes it to build/site.
# The navigation is the README's table of pages; see .ci/site_pages.py.
site_name: pp_gasdyn
site_description: Transient optimal gas flow for pandapipes and pandapower nets
site_dir: build/site
use_directory_urls: false # so that the built site opens from a disk too
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
watch: [README.md, CONTRIBUTING.md, tutorials, pp_gasdyn]
hooks: [.ci/site_pages.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.indexes, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            members: false
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
