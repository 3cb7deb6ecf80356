# Copy this to .github/workflows/, and review.sh to .github/.
name: pg_hba.conf review

on:
  pull_request:
    types: [opened, synchronize, reopened, labeled]

permissions:
  contents: read
  pull-requests: write

jobs:
  review:
    runs-on: ubuntu-latest
    env:
      BASE: ${{ github.event.pull_request.base.sha }}
      INSTALL: npm ci
      SYNTH: npx tsx main.ts
      FAIL_ON: granted,weakened
      # Only the run that adding the label starts is approved, so a later push needs the label again.
      APPROVED: ${{ github.event.action == 'labeled' && github.event.label.name == 'access-approved' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - name: Synthesize the head, and annotate its findings
        run: bash .github/review.sh head
      - name: Synthesize the base
        run: bash .github/review.sh base
      - name: Compare them
        run: bash .github/review.sh compare
      - name: Comment
        run: bash .github/review.sh comment
        env:
          GH_TOKEN: ${{ github.token }}
          PULL_REQUEST: ${{ github.event.pull_request.number }}
      - name: Gate on new access
        run: bash .github/review.sh gate
