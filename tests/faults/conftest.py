from tests.services.conftest import start  # noqa: F401
