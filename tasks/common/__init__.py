"""What the tasks share: the `@task` decorator, the run, its summary and its wording."""
