def step(arguments):
    """Return the command of a step, which notes its exit status beside its receipt.

    RUN.begin sets the variables.
    """
    return (
        ": >{output.receipt}.status; trap 'echo $? >{output.receipt}.status' EXIT; "
        'PYTHONPATH="$BALLISTIC_PATH" "$BALLISTIC_PYTHON" -P -m ballistic step '
        + arguments
        + " --cores {threads} --log {log:q}"
    )
