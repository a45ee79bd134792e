// Checks an exchange against a GraphQL schema.

import { executeSync, getNullableType, isListType, parse, validate } from "graphql";

/** The only interface whose own fields the queries ask for is that of authors. */
const ACTOR = "User";

/**
 * The request is run with the reply as its data, so graphql-js itself judges the variables and each field's type.
 * @param {import("graphql").GraphQLSchema} schema
 * @param {import("./rest.js").Exchange} exchange
 * @returns {string[]} What is wrong with it.
 */
export function checkGraphql(schema, { request, reply }) {
  const document = parse(request.query);
  const invalid = validate(schema, document);
  if (invalid.length > 0) return invalid.map((error) => `GraphQL: ${error.message}`);

  const { data, errors = [] } = executeSync({
    schema,
    document,
    variableValues: request.variables,
    rootValue: reply?.data ?? {},
    fieldResolver(source, _arguments, _context, { path, returnType }) {
      const value = source[path.key];
      // Unlike a REST reply, one in GraphQL has every field that was asked for.
      if (value === undefined) throw new Error("it was asked for, and is not in the reply");
      if (value !== null && Array.isArray(value) !== isListType(getNullableType(returnType))) {
        throw new Error(`it has to be ${returnType}`);
      }
      return value;
    },
    typeResolver: (value, _context, { fieldNodes }, type) => typeOf(value, fieldNodes[0], schema.getPossibleTypes(type)),
  });
  // An error with no path is about the variables, which count even if the request was refused.
  const problems = errors
    .filter((error) => !error.path || reply?.data)
    .map((error) => [error.path?.join("."), error.message].filter(Boolean).join(": "));
  if (problems.length === 0 && reply?.data) problems.push(...differences(reply.data, data, "data"));
  return problems.map((problem) => `GraphQL: ${problem}`);
}

/**
 * A reply does not name its types, so this takes the fragment that asks for most of the value's fields.
 * An empty value is of a type that no fragment names.
 * @param {object} value
 * @param {import("graphql").FieldNode} field
 * @param {readonly import("graphql").GraphQLObjectType[]} possible
 */
function typeOf(value, field, possible) {
  const fragments = field.selectionSet?.selections.filter((it) => it.kind === "InlineFragment") ?? [];
  const unnamed = possible.find(({ name }) => fragments.every((it) => it.typeCondition?.name.value !== name));
  if (unnamed && Object.keys(value).length === 0) return unnamed.name;
  const fit = (/** @type {import("graphql").InlineFragmentNode} */ fragment) =>
    fragment.selectionSet.selections.filter((it) => it.kind === "Field" && (it.alias ?? it.name).value in value).length;
  return fragments.sort((one, other) => fit(other) - fit(one))[0]?.typeCondition?.name.value ?? ACTOR;
}

/**
 * A run drops what was not asked for, and converts a value that is nearly of the right type.
 * @param {any} given
 * @param {any} run
 * @param {string} path
 * @returns {string[]}
 */
function differences(given, run, path) {
  if (run === undefined) return [`${path} was not asked for`];
  if (given !== null && run !== null && typeof given === "object" && typeof run === "object") {
    return Object.keys(given).flatMap((key) => differences(given[key], run[key], `${path}.${key}`));
  }
  return given === run ? [] : [`${path} has the wrong type`];
}
