"""What the questions share: the pool, campaigns, grids, recipes, and samples of lives."""

# For the list of public names, which cannot reach above `jobs`.
from ...errors import InputError as InputError
from ...errors import RunError as RunError
