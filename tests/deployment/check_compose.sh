#!/usr/bin/env bash
# `make check-compose`: the Compose stack on a real engine. It runs in a copy, under a project name of its own.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
folder=$(mktemp -d)
cd "$root"
cp -R docker-compose.yml Dockerfile .dockerignore $(sed -n 's/^!//p' .dockerignore) "$folder"
cd "$folder"

unset "${!SPECTREC_@}" COMPOSE_FILE COMPOSE_ENV_FILES COMPOSE_PROFILES POSTGRES_PASSWORD API_PROCESSES
export COMPOSE_PROJECT_NAME=spectrec-check-$$ API_PORT=0 DASK_WORKERS=3
key='ab$cd${ef}$$gh'

clean_up() {
    local status=$?
    export SPECTREC_API_KEY=any COMPOSE_PROFILES=cluster
    ((status == 0)) || { tail -n 30 output; docker compose logs --tail 20; } >&2 || true
    docker compose down --volumes --rmi local --timeout 1 &>/dev/null || true
    rm -rf "$folder"
}
trap clean_up EXIT

step() { echo "[${SECONDS} s] $1"; }
fail() { echo "FAILED: $1" >&2; exit 1; }
compose() { docker compose "$@" &>output; }
expect() { [[ $2 == *"$1"* ]] || fail "expected $1 in: $2"; }

# call METHOD PATH KEY [HEADER]: ask on the published port, and print the whole answer.
call() (
    address=$(docker compose port api 8000)
    exec 3<>"/dev/tcp/${address%:*}/${address##*:}"
    printf '%s\r\n' "$1 $2 HTTP/1.1" 'Host: localhost' 'Connection: close' "X-API-Key: $3" ${4:+"$4"} '' >&3
    cat <&3
)

# wait_for TEXT COMMAND...
wait_for() {
    local deadline=$((SECONDS + 300))
    until [[ $("${@:2}" 2>&1) == *"$1"* ]]; do
        ((SECONDS < deadline)) || fail "no $1 in: $("${@:2}" 2>&1)"
        sleep 1
    done
}

list() { call GET '/v1/users/customer-0/recommendations?limit=3' "$key" | tail -n 1; }
listed() { list | grep -o '"model_version":[0-9]*\|"item_id":"[^"]*"'; }
follow_the_manual() {
    awk -v heading="### $1" '$0 == heading {found = 1} found && /^```$/ {exit} inside; found && /^```sh/ {inside = 1}' \
        "$root/docs/deploy.md" >commands
    [[ -s commands ]] || fail "docs/deploy.md has no commands under: $1"
    bash -e commands &>output </dev/null
}

step 'Without a key, nothing starts'
! compose up --wait || fail 'it started without a key'
expect SPECTREC_API_KEY "$(cat output)"

step 'Build'
SPECTREC_API_KEY=any compose build migrate # alone first, so that the other services find it in the cache
SPECTREC_API_KEY=any compose --profile cluster build

step 'A $ that would shorten a key or the password stops the start'
for line in 'SPECTREC_API_KEY=ab$cd' 'SPECTREC_READ_KEY="ab$$cd"' 'POSTGRES_PASSWORD=ab${cd}'; do
    printf '%s\n' SPECTREC_API_KEY=plain "$line" >.env
    ! compose up --wait || fail "it started with $line"
    expect "${line%%=*} in .env has a \$" "$(docker compose logs check-env-file 2>&1)"
    [[ -z $(docker compose ps --quiet 2>/dev/null) ]] || fail "something runs with $line"
done

step 'Start with the key in .env; only that key opens it'
printf '%s\n' "SPECTREC_API_KEY='$key'" "POSTGRES_PASSWORD='p\$ss w@rd'" >.env
compose up --wait
expect ' 200 ' "$(call GET /v1/stats "$key")"
expect ' 401 ' "$(call GET /v1/stats ab)"
expect ' 401 ' "$(call GET /v1/export/events '' 'X-Forwarded-For: 203.0.113.7')"

step 'Import, and get a list'
{
    echo user_id,item_id,type
    kinds=(tea tent)
    for user in {0..59}; do
        for item in {0..5}; do echo "customer-$user,${kinds[user % 2]}-$(((user / 2 + item) % 12)),purchase"; done
    done
} >events.csv
compose exec -T api spectrec import --events - <events.csv
wait_for '"personalized":true' list
before=$(listed)
[[ $(grep -c '"tea-' <<<"$before") == 3 ]] || fail "a buyer of tea is offered: $before"

step 'Restart, with the key in the shell'
compose down
sed -i.old /SPECTREC_API_KEY/d .env
export SPECTREC_API_KEY=$key
compose up --wait
expect ' 401 ' "$(call GET /v1/stats '')"
wait_for "$before" listed

step 'Back up, lose the volume, and restore'
follow_the_manual 'Back up under Compose'
compose down --volumes
follow_the_manual 'Restore under Compose'
expect '"events":360' "$(call GET /v1/stats "$key")"
wait_for "$before" listed

step 'Refit under the cluster profile, with the keys in an --env-file'
scheduler=tcp://dask-scheduler:8786
mv .env other.env
printf '%s\n' "SPECTREC_API_KEY='$key'" SPECTREC_READ_KEY=reader "SPECTREC_DASK_SCHEDULER=$scheduler" >>other.env
(unset SPECTREC_API_KEY && compose --env-file other.env --profile cluster up --wait)
expect ' 403 ' "$(call GET /v1/stats reader)"
on_dask() {
    docker compose exec -T worker python -c "import distributed
client = distributed.Client('$scheduler')
client.wait_for_workers($DASK_WORKERS, 120)
print($1)"
}
memory='sum(each["memory_limit"] for each in client.scheduler_info()["workers"].values())'
expect 'share 1.0' "$(on_dask "'share', round($memory / distributed.system.MEMORY_LIMIT, 2)")"
expect ' 202 ' "$(call POST /v1/fits "$key")"
wait_for '"model_version":2' list
expect True "$(on_dask 'any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())')"

step 'Compose works'
