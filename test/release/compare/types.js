// Compares a release's exported types with today's. Assignability is too lenient for that: it lets an option vanish and
// a method's parameter narrow. So this walks both sides, knowing whether a value flows "in" to the package or "out".
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../../support/cli.js";

const OPTIONS = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  lib: ["lib.es2023.d.ts"],
  types: [],
};
const REVERSED = { in: "out", out: "in", either: "either" };

/** The entry points of the package in a folder, each with its `types` and `default` file. */
export function entryPoints(folder) {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const typed = Object.entries(exports).filter(([, files]) => files.types);
  return typed.map(([path, files]) => ({
    name: `regogate${path.slice(1)}`,
    types: join(folder, files.types),
    code: join(folder, files.default),
  }));
}

/** One compilation of several packages' declarations, and of programs that import today's package by its name. */
export function compile(folders, programs = [], importedFrom = ROOT) {
  const paths = Object.fromEntries(entryPoints(importedFrom).map(({ name, types }) => [name, [types]]));
  const roots = [...folders.flatMap(entryPoints).map(({ types }) => types), ...programs];
  return ts.createProgram(roots, { ...OPTIONS, paths });
}

export function compileErrors(program, file) {
  const errors = ts.getPreEmitDiagnostics(program, program.getSourceFile(file));
  return errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " "));
}

/** One line for each way in which a program that compiled against the first package may fail against the second. */
export function lostTypes(program, released, current) {
  const checker = program.getTypeChecker();
  const exportsOf = ({ types }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)));
  const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const compare = comparer(checker);

  return entryPoints(released).flatMap((entry) => {
    const today = entryPoints(current).find(({ name }) => name === entry.name);
    if (!today) return [`${entry.name} is gone`];
    return exportsOf(entry).flatMap((symbol) => {
      const path = `${entry.name} ${symbol.name}`;
      const found = exportsOf(today).find(({ name }) => name === symbol.name);
      if (!found) return [`${path} is gone`];
      const [was, now] = [target(symbol), target(found)];
      return was.flags & ts.SymbolFlags.Value
        ? compare(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(now), "out", path)
        : compare(checker.getDeclaredTypeOfSymbol(was), checker.getDeclaredTypeOfSymbol(now), "either", path);
    });
  });
}

function comparer(checker) {
  const underWay = [];
  const isObject = (type) => type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection);
  const isOptional = (symbol) => symbol.flags & ts.SymbolFlags.Optional;
  const membersOf = (type) => {
    const bound = type.isTypeParameter() ? (type.getConstraint() ?? checker.getUnknownType()) : type;
    return bound.isUnion() ? bound.types : [bound];
  };
  const fewest = (lists) => lists.sort((a, b) => a.length - b.length)[0];

  /** A union may gain choices and variants. What comes out may not gain another kind of value, such as undefined. */
  function compare(was, now, flow, path) {
    if (was === now || underWay.some((pair) => pair[0] === was && pair[1] === now)) return [];
    underWay.push([was, now]);
    const [before, today] = [membersOf(was), membersOf(now)];
    const losses = before.flatMap((old) => {
      const objects = isObject(old) ? today.filter(isObject) : [];
      if (objects.length > 0) return fewest(objects.map((one) => compareObjects(old, one, flow, path)));
      const mayGo = flow === "out" && old.flags & (ts.TypeFlags.Undefined | ts.TypeFlags.Null);
      const stays = today.some((one) => checker.isTypeAssignableTo(old, one));
      return stays || mayGo ? [] : [`${path} is no longer ${checker.typeToString(old)}`];
    });
    const isFamiliar = (one) =>
      before.some(
        (old) => (isObject(one) && isObject(old)) || one.flags === old.flags || checker.isTypeAssignableTo(one, old),
      );
    const surprises = flow === "out" ? today.filter((one) => !isFamiliar(one)) : [];
    underWay.pop();
    return [...losses, ...surprises.map((one) => `${path} may now be ${checker.typeToString(one)}`)];
  }

  function compareObjects(was, now, flow, path) {
    if (was === now) return [];
    // Both are the language's own generic type, such as an array or a promise.
    if (was.target && was.target === now.target && was.objectFlags & ts.ObjectFlags.Reference) {
      const current = checker.getTypeArguments(now);
      return checker.getTypeArguments(was).flatMap((old, at) => compare(old, current[at], flow, path));
    }
    const fields = was.getProperties().flatMap((old) => {
      const found = now.getProperty(old.name);
      if (!found) return [`${path}.${old.name} is gone`];
      return compare(checker.getTypeOfSymbol(old), checker.getTypeOfSymbol(found), flow, `${path}.${old.name}`);
    });
    const demanded = now
      .getProperties()
      .filter((one) => flow === "in" && !isOptional(one) && !was.getProperty(one.name));
    const [values, currentValues] = [was.getStringIndexType(), now.getStringIndexType()];
    return [
      ...fields,
      ...demanded.map(({ name }) => `${path}.${name} is newly required`),
      ...(values ? compare(values, currentValues ?? checker.getNeverType(), flow, `${path}.*`) : []),
      ...[ts.SignatureKind.Call, ts.SignatureKind.Construct].flatMap((kind) =>
        checker.getSignaturesOfType(was, kind).flatMap((old) => {
          const losses = checker.getSignaturesOfType(now, kind).map((one) => compareSignatures(old, one, flow, path));
          return fewest(losses) ?? [`${path} can no longer be called`];
        }),
      ),
    ];
  }

  function compareSignatures(was, now, flow, path) {
    const needed = ({ parameters }) => parameters.filter((one) => !checker.isOptionalParameter(one.valueDeclaration));
    const parameters = was.parameters.flatMap((old, at) => {
      const [found, where] = [now.parameters[at], `${path}(${old.name})`];
      if (!found) return [`${where} is gone`];
      return compare(checker.getTypeOfSymbol(old), checker.getTypeOfSymbol(found), REVERSED[flow], where);
    });
    return [
      ...parameters,
      ...(flow === "out" && needed(now).length > needed(was).length ? [`${path} needs more arguments`] : []),
      ...compare(was.getReturnType(), now.getReturnType(), flow, `${path}()`),
    ];
  }

  return compare;
}
