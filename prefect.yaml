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

deployments:
  - name: nightly
    entrypoint: flows/nightly.py:nightly
    work_pool: *work_pool
    schedules:
      - {cron: "30 6 * * *", timezone: UTC, active: true}

  - name: refresh-bases
    entrypoint: flows/refresh_bases.py:refresh_bases
    work_pool: *work_pool
    schedules:
      - {cron: "30 5 * * 0", timezone: UTC, active: true}

  - name: watch
    entrypoint: flows/watch.py:watch
    work_pool: *work_pool
    schedules:
      - {cron: "*/5 * * * *", timezone: UTC, active: false}

  - name: backfill
    entrypoint: flows/backfill.py:backfill
    work_pool: *work_pool
