# Deployments for a Prefect work pool; `tideeof serve` needs none of this.
# The worker's TIDEEOF_* variables are the settings. See docs/operations.md.
name: tideeof
prefect-version: 3.9.8

build: null
push: null
# With no pull step, runs start in the folder that `prefect deploy` was called in.
pull: null

definitions:
  work_pool: &work_pool
    name: tideeof
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_SERVER_ANALYTICS_ENABLED: "false"
        PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL: WARNING
  # A worker that was down finds every run that it missed. Each runs as of now, so the first does
  # the work of all, and the others are cancelled.
  one_at_a_time: &one_at_a_time
    limit: 1
    collision_strategy: CANCEL_NEW

deployments:
  - name: nightly
    entrypoint: flows/nightly.py:nightly
    work_pool: *work_pool
    schedules:
      - {cron: "30 6 * * *", timezone: UTC, active: true}
    concurrency_limit: *one_at_a_time

  - name: refresh-bases
    entrypoint: flows/refresh_bases.py:refresh_bases
    work_pool: *work_pool
    # On demand only, since the nights refresh every TIDEEOF_REFRESH_DAYS. To remove a schedule
    # that was deployed before, deploy with PREFECT_DEPLOYMENTS_CLEAR_SCHEDULES_ON_EMPTY=true.
    schedules: []

  - name: watch
    entrypoint: flows/watch.py:watch
    work_pool: *work_pool
    schedules:
      - {cron: "*/5 * * * *", timezone: UTC, active: false}
    concurrency_limit: *one_at_a_time

  - name: backfill
    entrypoint: flows/backfill.py:backfill
    work_pool: *work_pool
