site_name: edgehar
site_dir: build/site
use_directory_urls: false # so that the site can be read from its folder, without a server
strict: true
hooks: [tools/docs/site.py]
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
