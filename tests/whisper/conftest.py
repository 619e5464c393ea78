import pytest

from stressasr import Recognizer, StressAsrError
from tests.helpers import need


@pytest.fixture(scope="package")
def medium():
    try:
        return Recognizer.load("medium").prepared(for_decoding=True)
    except StressAsrError as error:
        return need(False, error)
