"""What the OpenAPI document says of `/tensors/solution`, made strict."""

from jsonschema import Draft202012Validator

ROUTE = "/api/v1/volcanoes/{name}/tensors/solution"


class SolutionSchema:
    """The served schemas, closed so that a field which they do not declare is an error."""

    def __init__(self, api):
        document = api.get("/openapi.json").json()
        reply = document["paths"][ROUTE]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        self.shapes = [name_of(choice["$ref"]) for choice in reply["anyOf"]]
        self.schemas = {
            name: schema | {"additionalProperties": False} for name, schema in document["components"]["schemas"].items()
        }

    def errors(self, reply, shape):
        schema = {"$ref": f"#/components/schemas/{shape}", "components": {"schemas": self.schemas}}
        return [f"{error.json_path}: {error.message:.200}" for error in Draft202012Validator(schema).iter_errors(reply)]

    def assert_shape(self, reply, shape):
        """The reply has this shape, and none of the route's others."""
        assert self.errors(reply, shape) == []
        assert [name for name in self.shapes if not self.errors(reply, name)] == [shape]


def name_of(reference):
    return reference.rpartition("/")[2]
