#!/usr/bin/env bash
# The steps of pg-hba.yml. Run each from the folder of the CDKTF app.
set -euo pipefail
shopt -s nullglob

work="$RUNNER_TEMP/pg-hba-review"
comment_bytes=65000
mkdir -p "$work"

synthesize() {
  bash -c "$INSTALL" && CDKTF_OUTDIR="$work/$1" bash -c "$SYNTH"
}

# Synth annotates by itself, because a file that it refuses is never written. Its paths start at the app's folder.
step_head() {
  local prefix
  prefix=$(git rev-parse --show-prefix)
  PG_HBA_ANNOTATE=github synthesize head | sed -E "s|^(::[a-z]+ file=)|\1$prefix|"
}

# A base that has no app yet, or a broken one, counts as having no files. All access is then new, and gated.
step_base() {
  local prefix
  prefix=$(git rev-parse --show-prefix)
  git worktree add --quiet --detach "$work/checkout" "$BASE"
  if ! (cd "$work/checkout/$prefix" && synthesize base); then
    rm -rf "$work/base"
    echo "::warning::The base doesn't synthesize, so all access counts as new."
  fi
  git worktree remove --force "$work/checkout"
}

maps_in() {
  grep -sv -e '^#' -e '^$' "$1/pg_ident.conf" || true
}

# Writes the Markdown for one HbaFile. Returns 1 for a gated change, and 2 where nothing is proved.
compare_file() {
  local old="$work/base/$1" new="$work/head/$1" status=0
  if [ ! -d "$new" ]; then
    echo "No longer synthesized. Its servers keep the rules that they have."
    return
  fi
  if [ ! -d "$old" ]; then
    old="$work/new-file"
    mkdir -p "$old"
    echo "local all all reject" >"$old/pg_hba.conf"
  fi
  node_modules/.bin/pg-hba diff "$old/pg_hba.conf" "$new/pg_hba.conf" --format markdown --fail-on "$FAIL_ON" || status=$?
  # pg-hba diff doesn't read ident maps, and a new mapping is new access too.
  if [ -f "$new/pg_ident.conf" ] && [ "$(maps_in "$old")" != "$(maps_in "$new")" ]; then
    printf '\n**pg_ident.conf changed too.** Review its maps in the source.\n'
    [ "$status" != 0 ] || status=1
  fi
  return "$status"
}

step_compare() {
  local folder folders status
  folders=$(cd "$work" && for each in {base,head}/stacks/*/pg-hba/*/pg_hba.conf; do dirname "${each#*/}"; done | sort -u)
  if [ -z "$folders" ]; then
    echo "::error::Synth wrote no pg_hba.conf, so nothing was compared. Check SYNTH, and leave the app's outdir unset."
    exit 2
  fi
  : >"$work/comment.md"
  : >"$work/gated"
  while IFS= read -r folder; do
    status=0
    printf '## `%s`\n\n' "${folder//[^A-Za-z0-9_.\/-]/_}" >"$work/section.md"
    compare_file "$folder" >>"$work/section.md" || status=$?
    [ "$status" -le 1 ] || exit "$status"
    [ "$status" = 0 ] || echo "$folder" >>"$work/gated"
    echo >>"$work/section.md"
    cat "$work/section.md" >>"$GITHUB_STEP_SUMMARY"
    # Each diff fits in a comment, but several may not.
    if [ "$(cat "$work/comment.md" "$work/section.md" | wc -c)" -le "$comment_bytes" ]; then
      cat "$work/section.md" >>"$work/comment.md"
    else
      touch "$work/overflow"
    fi
  done <<<"$folders"
  [ ! -e "$work/overflow" ] || echo "**Some files didn't fit here.** The job's summary has them all." >>"$work/comment.md"
}

# A pull request from a fork gets a token that can't comment. The gate must still run.
step_comment() {
  gh pr comment "$PULL_REQUEST" --edit-last --create-if-none --body-file "$work/comment.md" ||
    echo "::warning::The comment couldn't be posted. The job's summary has the diff."
}

step_gate() {
  local gated
  gated=$(cat "$work/gated")
  if [ -n "$gated" ] && [ "$APPROVED" != true ]; then
    echo "::error::This pull request widens access. Review the diff, then add the label access-approved."
    exit 1
  fi
}

case "${1:-}" in
head | base | compare | comment | gate) "step_$1" ;;
*)
  echo "usage: review.sh head|base|compare|comment|gate" >&2
  exit 2
  ;;
esac
