#!/usr/bin/env bash
# Runs schemathesis against openapi.yaml on a service of its own: no reply may be a 5xx or differ from the
# specification. Usage: tests/fleet/conformance.sh PROGRAM [EXAMPLES PER OPERATION]
set -euo pipefail
program=$(realpath "$1")
specification=$(realpath "$(dirname "$0")/../../openapi.yaml")
scratch=$(mktemp -d)
cd "$scratch"
service=
trap 'kill $service 2>/dev/null; wait; rm -rf "$scratch"' EXIT

start() {
    : >log
    "$program" serve --listen 127.0.0.1:0 --api-keys test:test-key --role "$1" 2>log &
    service=$!
    until url=$(grep -o 'http://[0-9.:]*' log); do
        kill -0 "$service" || { cat log >&2 && exit 1; }
        sleep 0.1
    done
}
call() { curl --silent --show-error --fail --noproxy '*' --header 'Authorization: Bearer test-key' "$@"; }
finish() {
    id=$(call --data-binary @- "$url/v1/jobs?resolution=24" | cut -d '"' -f 4)
    call --output /dev/null "$url/v1/jobs/$id?wait=60"
    echo "$id"
}

# A generated body is hardly ever a cloud, so jobs with results are made first.
start all
solid=$("$program" example sphere --points 500 | finish)
curve=$("$program" example flower | finish)
failed=$(printf '1 2 3\n4 5 6\n' | finish)
kill "$service" && wait

# With no worker no job ends, so no generated webhook URL is ever called.
start api
# The body of a resumable upload is plain bytes under a media type of its own.
cat >hooks.py <<'PYTHON'
import schemathesis

schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")
PYTHON
export SCHEMATHESIS_HOOKS=hooks
check() {
    NO_PROXY=127.0.0.1 schemathesis --config-file schemathesis.toml run "$specification" --url "$url" --seed 1 \
        --header 'Authorization: Bearer test-key' --max-examples "$examples" --suppress-health-check all \
        --request-timeout 120 \
        --checks not_a_server_error,status_code_conformance,content_type_conformance \
        --checks response_headers_conformance,response_schema_conformance,ignored_auth,unsupported_method "$@"
}
examples=${2:-10}
# A queued job would hold each reply for the whole of a generated wait.
brief_wait='operations = [{include-operation-id = "get_job", parameters = {"query.wait" = 0.01}}]'
echo "$brief_wait" >schemathesis.toml
# Its stream of events would never end, so that route is left to the finished jobs.
check --phases coverage,fuzzing --exclude-operation-id follow_job
for id in "$solid" "$curve" "$failed"; do
    printf 'parameters = {"path.id" = "%s"}\n' "$id" >schemathesis.toml
    check --phases fuzzing --include-path-regex '\{id\}' --exclude-method DELETE
done
