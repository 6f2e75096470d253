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
  - Wear a sensor: [first-labels.md, network.md, devices.md, models.md, measures.md]
  - Build something:
      [your-activities.md, studio.md, detectors.md, annotations.md, checking.md, training.md, your-model.md, library.md]
  - Do research: [days.md, studies.md, files.md]
  - Deploy: [setup.md, decisions.md, untidy.md, latency.md, microcontrollers.md]
  - How well it works:
      [model-results.md, measures-results.md, teaching-results.md, files-results.md, results.md, limits.md]
  - Reference:
      [reference/commands.md, reference/library.md, reference/events.md, reference/c.md, formats.md, glossary.md]
  - Change the code: [contributing.md, architecture.md]
