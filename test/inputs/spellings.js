// Ways to read the input, each below a field of its own, with what a bundle's note must then say below that field.
const CASES = {
  plain: ['input.context.params.plain.a == "x"', ["a"]],
  compared: ["input.context.params.compared.a > 1", ["a.*"]],
  present: ["not input.context.params.present", [""]],
  typed: ["is_object(input.context.params.typed)", [""]],
  bracket: ['input["context"].params["bracket"]["a"] == "x"', ["a"]],
  imported: ['imported_params.imported.a == "x"', ["a"]],
  aliased: ['one := input.context; two := one.params.aliased; two.a == "x"', ["a"]],
  by_rule: ['_by_rule.a == "x"', ["one.a", "two.a"]],
  by_package: ['data.other.part.a == "x"', ["a"]],
  by_data: ['some name in ["found"]; data.dynamic[name].part.a == "x"', ["a"]],
  handed: ['_field_a(_same(input.context.params.handed)) == "x"', ["a"]],
  named: ['_field(input.context.params.named, "a") == "x"', ["a"]],
  got: ['object.get(input.context.params.got, "a", {}).b == "x"', ["a.b"]],
  got_path: ['object.get(input, ["context", "params", "got_path", "a"], "") == "x"', ["a"]],
  got_default: ['object.get({}, "z", input.context.params.got_default).a == "x"', ["a"]],
  got_nothing: ['object.get(input.context.params.got_nothing, [], {}).a == "x"', ["a"]],
  got_any: ['object.get(input.context.params.got_any, ["a", input.action], "") == "x"', ["a.*"]],
  got_listed: ['object.get(input.context.params.got_listed, ["a" | input.principal.exists], "") == "x"', ["*"]],
  listed: ['some name in ["a", "b"]; input.context.params.listed[name] == "x"', ["a", "b"]],
  keyed: ['some key, name in {"a": "b"}; input.context.params.keyed[key][name] == "x"', ["a.b"]],
  half_listed: ['some name in {"a", input.action}; input.context.params.half_listed[name] == "x"', ["*"]],
  built_up: ['some name in {one | some one in ["a"]} | _names; input.context.params.built_up[name] == "x"', ["*"]],
  by_names: ['some name in _names; input.context.params.by_names[name] == "x"', ["*"]],
  any_field: ['input.context.params.any_field[input.action].a == "x"', ["*"]],
  each: ['input.context.params.each[_].a == "x"', ["*"]],
  every: ["every value in input.context.params.every { value.a }", ["*"]],
  member: ['"x" in input.context.params.member', ["*"]],
  walked: ['walk(input.context.params.walked, [_, "x"])', ["*"]],
  counted: ["count(input.context.params.counted) > 1", ["*"]],
  filtered: ['object.filter(input.context.params.filtered, ["a"]).a == "x"', ["*"]],
  equal: ['input.context.params.equal == {"a": 1}', ["*"]],
  matched: ['{"a": value} := input.context.params.matched; value == "x"', ["*"]],
  unpacked: ['[value, _] := [input.context.params.unpacked, 1]; value.a == "x"', ["a"]],
  in_array: ['some value in [input.context.params.in_array]; value.a == "x"', ["*"]],
  in_object: ['_field_a({"a": input.context.params.in_object}).b == "x"', ["*"]],
  as_key: ["{1, 2}[input.context.params.as_key]", ["*"]],
  comprehended: ['count([1 | input.context.params.comprehended.a == "x"]) > 0', ["a"]],
  collected: ["{value | value := input.context.params.collected}[_].a", ["*"]],
  templated: ['$"{input.context.params.templated}" == "x"', ["*"]],
  with_input: ["_has_a with input as input.context.params.with_input", ["context.params.other.a"]],
  after_with: ['_has_a with input as {}; input.context.params.after_with.a == "x"', ["a"]],
  with_field: ["_has_a with input.context.params.other as input.context.params.with_field", ["*"]],
  with_data: ["data.other.mocked with data.mock as input.context.params.with_data", ["*"]],
  with_function: ["_ignored(input.context.params.with_function) with _ignored as _field_a", ["a"]],
};

export const EXPECTED = Object.fromEntries(Object.entries(CASES).map(([name, [, paths]]) => [name, paths]));

export const SPELLINGS = {
  "spellings.rego": `package regogate.custom

import input.context.params as imported_params

${Object.entries(CASES)
  .map(([name, [body]]) => `deny contains "${name}" if { input.action == "never"; ${body} }`)
  .join("\n\n")}

_by_rule := input.context.params.by_rule.one if input.principal.exists

else := input.context.params.by_rule.two

_names contains "a"

_names contains input.action

_same(value) := value

_field_a(value) := value.a

_field(value, name) := value[name]

_ignored(_) := false

_has_a if input.context.params.other.a
`,
  "other.rego": "package other\n\npart := input.context.params.by_package\n\nmocked if data.mock.a\n",
  "found.rego": "package dynamic.found\n\npart := input.context.params.by_data\n",
};
