"""HTTP: metrics, health, the API and the page."""

from typing import TYPE_CHECKING

from tailwatch.lazy import import_on_first_use

if TYPE_CHECKING:
    from tailwatch.web.access import Access, is_loopback
    from tailwatch.web.client import send_to_desk
    from tailwatch.web.desk_site import run_desk
    from tailwatch.web.notifying import Notifying
    from tailwatch.web.server import serving
    from tailwatch.web.settings_client import change_settings_at, settings_at
    from tailwatch.web.whatif_client import ask_of_files, ask_of_server
    from tailwatch.web.worker_site import run_worker
else:
    __getattr__ = import_on_first_use(__name__)
