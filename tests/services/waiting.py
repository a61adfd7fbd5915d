import time

PATIENCE_SECONDS = 240


def eventually(condition):
    """Waits for `condition()` to be true, and gives its value. Only a failing test waits long."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return value
