description: Builds the modules that were submitted, or pushed to a module repository.
events: [module-moved]
timer: 1m
concurrent: true
if: modules-due
steps:
  - module run
timeout: 24h
publishes: true
