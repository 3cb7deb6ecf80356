# Copy this to .github/workflows/. The job fails unless every server is as the code says, and writes to none.
name: pg_hba.conf status

on:
  # In a public repository, GitHub turns this off after 60 days without activity.
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  status:
    # One that reaches the servers and the state as your deploys do, with their SSH keys and known hosts.
    runs-on: self-hosted
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: hashicorp/setup-terraform@v3
        with:
          terraform_wrapper: false
      - run: npm ci
      # A refused synth, as once a rule has expired, still leaves its targets. The last step reports it.
      - name: Synthesize
        run: |
          rm -rf cdktf.out
          npx cdktf synth || echo "The synth failed."
      # A stack with variables or other tokens needs its state, so add the backend's credentials to env.
      - name: Ask every server
        # With bash named, the pipe keeps the exit status.
        shell: bash
        run: npx pg-hba status --app cdktf.out --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
        env:
          PGPASSWORD: ${{ secrets.PGPASSWORD }}
          PATRONI_RESTAPI_PASSWORD: ${{ secrets.PATRONI_RESTAPI_PASSWORD }}
