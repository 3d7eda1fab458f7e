#!/bin/sh
# Posts a job file to the server, and follows its events to the end. It reads ZIPMILL_URL and ZIPMILL_TOKEN.
#   echo '{"source": "s3://inbox/orders.zip", "output": "s3://clean/by-curl.zip"}' | examples/producers/curl.sh -
set -eu

api() {
  path=$1
  shift
  curl --silent --show-error --fail-with-body --header "Authorization: Bearer ${ZIPMILL_TOKEN:-}" "$@" \
    "${ZIPMILL_URL:-http://127.0.0.1:3000}$path"
}

status=$(api /v1/jobs --json "@${1:?Usage: curl.sh JOB_FILE}") || {
  printf '%s\n' "$status" >&2
  exit 1
}
id=$(printf '%s' "$status" | sed 's/^{"id":"\([^"]*\)".*/\1/')

api "/v1/jobs/$id/events" --no-buffer >&2

status=$(api "/v1/jobs/$id")
printf '%s\n' "$status"
printf '%s' "$status" | grep -q '"state":"completed"'
