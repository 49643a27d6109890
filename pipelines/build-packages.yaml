description: Builds each landing and each change of a distgit, and publishes the hashed repos.
events: [source-moved, distgit-moved]
after: [poll-original, merge-recombinations, poll-comments]
timer: 10m
# One run sees every package, so that it can order them by their BuildRequires.
per: all
concurrent: true
tasks: builds
timeout: 24h
publishes: true
