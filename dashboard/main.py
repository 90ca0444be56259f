"""``panel serve dashboard --address 127.0.0.1``"""

from coolcore_dashboard.server.app import build_page

build_page().servable()
