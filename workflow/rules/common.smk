def step(name, study=".ballistic"):
    """Return the command of a job, which has the run's server take its step.

    It notes its exit status beside its receipt. RUN.begin sets the variables. Ctrl-C ends it by
    way of the server, since a Python that is just starting would print a traceback.
    """
    return (
        "trap '' INT; : >{output.receipt}.status; trap 'echo $? >{output.receipt}.status' EXIT; "
        + RUN.job_variables()
        + ' PYTHONPATH="$BALLISTIC_PATH" "$BALLISTIC_PYTHON" -P -S "$BALLISTIC_JOB" '
        + " ".join([name, study, "{log:q}"])
    )
