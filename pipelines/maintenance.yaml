description: Packs clones, compacts the state, and expires logs and caches.
timer: 1h
if: maintenance-due
steps:
  - maintain
timeout: 6h
publishes: true
