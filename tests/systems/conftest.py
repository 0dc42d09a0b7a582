import pytest
from support import EXAMPLES, contents

from wearout import jobs


@pytest.fixture(scope="session")
def local_campaign(client, tmp_path_factory):
    path, problem = tmp_path_factory.mktemp("local") / "campaign.zarr", EXAMPLES / "rastrigin.toml"
    jobs.minimize(problem, restarts=130, out=path, client=client)
    return ("anneal", problem, "--restarts", 130), contents(path)
