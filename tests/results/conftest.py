import pytest

from tests.api.caller import calling
from tests.results.site import open_shop


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        open_shop(api)
        api.save = api.backend.service.tally.save
        yield api
