name: Ligase
description: Follows upstream, tests each merge with your patches before it lands, and builds RPMs.
branding:
  icon: git-merge
  color: green

inputs:
  command:
    description: >-
      `event` handles the workflow's own event. `plan`, `task` and `finish` are the jobs of a dispatched run.
      Anything else is a command of `ligase` with its arguments, such as `poll-original --dry-run`. No shell reads it.
    default: event
  config:
    description: The configuration file.
    default: ligase.yaml
  base-dir:
    description: Where clones, builds and logs are kept. By default, where the configuration says.
  token:
    description: The token for this GitHub's API and repositories, the state's included.
    default: ${{ github.token }}
  ticket:
    description: For `plan`, `task` and `finish`, the ticket of the run.
  task:
    description: For `task`, the number that the matrix gives.
  results:
    description: For `task` and `finish`, the folder of the tasks' results.

outputs:
  status:
    description: The exit status. 0 is done, 1 failed or waits for a person, 2 a temporary error, 64 bad usage.
  result:
    description: What the command prints with `--json`, if that is under 500 kB.
  matrix:
    description: After `plan` or `prepare-tests`, a job matrix with an entry for each test or build.
  count:
    description: How many entries the matrix has. GitHub refuses an empty matrix.

runs:
  using: node24
  main: scripts/action.js
