name: Commit receipts
on: pull_request
permissions:
  contents: read
  pull-requests: write
  checks: write
# Two runs at once could each create the comment.
concurrency: receipts-${{ github.ref }}
jobs:
  # The server takes no job with "trustlog" in its name for a test of the commit.
  trustlog:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: trustlog/trustlog/sdk/action@main
        with:
          server: https://trust.example.com
          api-key: ${{ secrets.TRUSTLOG_API_KEY }}
