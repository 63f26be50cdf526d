name: trustlog commit receipts
description: Logs the commits that AI tools wrote in a trustlog server, and posts their receipts.

inputs:
  server:
    description: The URL of your trustlog server.
  api-key:
    description: The API key of the repository's agent.
  agent-id:
    description: That agent's id. By default, that of the key.
  policy:
    description: The text of a policy to check each receipt against.
  min-confidence:
    description: The weakest mark that counts, from 0 to 1.
    default: "0.5"
  comment:
    description: Whether to keep a comment on the pull request.
    default: "true"
  check:
    description: Whether to post a neutral check.
    default: "true"
  site-url:
    description: Where receipts' links lead. By default, the server's public URL.
  github-token:
    description: The token for the comment and the check.
    default: ${{ github.token }}
  binary:
    description: The path of a trustlog program. By default, one is built with the runner's Go.
  job-id:
    description: The check run of this job, which the server must not take for a test. Leave it as it is.
    default: ${{ job.check_run_id }}
  api-url:
    description: Another name for server.
  garl-api-key:
    description: Another name for api-key.
  garl-agent-id:
    description: Another name for agent-id.

outputs:
  receipts-json:
    description: "[{commit, tool, confidence, model, receipt_url}]"
  ai-commit-count:
    description: The number of commits that have a receipt.

runs:
  using: node24
  main: main.js
