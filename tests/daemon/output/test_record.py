import json
import os

import jsonschema
import pytest

from icrphase.daemon.output.record import Record
from tests.world import ROOT

SCHEMA = ROOT / "docs/result.schema.json"


def test_the_published_schema_is_that_of_the_record():
    pytest.importorskip("pydantic", minversion="2.14", reason="older ones word it differently")
    made = json.dumps(Record.model_json_schema(), indent=2, ensure_ascii=False) + "\n"
    if os.environ.get("WRITE_SCHEMA"):
        SCHEMA.write_text(made, "utf-8")
    assert json.loads(SCHEMA.read_text("utf-8")) == json.loads(made)


def test_records_of_each_status_follow_the_schema_and_come_back_as_they_were(lab):
    lab.acquire("cut.d")
    (lab.watch / "cut.d/fid").write_bytes(b"1234")
    records = [lab.spectrum("a.d"), lab.spectrum("blank.d", ions=0), lab.process("cut.d")]
    schema = json.loads(SCHEMA.read_text("utf-8"))
    assert [record["status"] for record in records] == ["absorption", "magnitude", "failed"]
    for record in records:
        jsonschema.validate(record, schema)
        later = record | {"of_a_later_release": {"kept": [1]}}
        assert Record(**later).plain() == later
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(records[0] | {"status": "fine"}, schema)
