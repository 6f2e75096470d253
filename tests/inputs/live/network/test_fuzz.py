import pytest
from hypothesis import HealthCheck, given, settings

from tools.rigs.fuzzing import TRAFFIC, check_traffic


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120, suppress_health_check=list(HealthCheck))
@given(TRAFFIC)
def test_no_traffic_breaks_the_parsers(traffic):
    check_traffic(traffic)
