/**
 * Finds which parts of the input some rules read, by following each part through OPA's plan. Imports, aliases and
 * templates are gone from a plan. A part that is used in any way but to look up a constant name is read whole.
 */
import { isBelow } from "../../bundle/reads.js";
import type { Block, Local, Operand, Plan, PlannedFunction, Statement } from "./plan.js";
import { anyOf, either, OTHER, Scope, type Value } from "./scope.js";

/** These builtins look at nothing inside their argument. */
const TYPE_TESTS = /^(is_(array|boolean|null|number|object|set|string)|type_name)$/;

/** Gives the paths as `InputReads` takes them. */
export function pathsReadBy(plan: Plan): string[] {
  const functions = new Map(plan.funcs?.funcs?.map((one) => [one.name, one]));
  const reads = new Set<string>();
  const results = new Map<string, Value>();

  function readWhole(...values: Value[]): Value {
    for (const { paths } of values) for (const path of paths) reads.add(`${path}*`);
    return OTHER;
  }

  function lookUp(source: Value, key: Value): Value {
    if (!key.texts) return readWhole(source, key);
    const paths = key.texts.flatMap((name) => source.paths.map((path) => path + name));
    for (const path of paths) reads.add(path);
    return { paths: [...new Set(paths)].map((path) => `${path}.`) };
  }

  /** A function is followed once for each list of arguments. */
  function follow(planned: PlannedFunction, args: Value[]): Value {
    const call = JSON.stringify([planned.name, args]);
    const known = results.get(call);
    if (known) return known;
    // Rego has no recursion, but a reference with a variable in it may seem to lead back here.
    results.set(call, { paths: [""] });
    const scope = new Scope();
    planned.params.forEach((param, index) => scope.set(param, args[index] ?? OTHER));
    runAll(planned.blocks, scope);
    const result = either(scope.get(planned.return));
    results.set(call, result);
    return result;
  }

  function callBuiltin(name: string, args: Value[]): Value {
    if (TYPE_TESTS.test(name)) return OTHER;
    if (name !== "object.get") return readWhole(...args);
    const [object = OTHER, key = OTHER, fallback = OTHER] = args;
    return either((key.literal?.isArray ? key.literal.values : [key]).reduce(lookUp, object), fallback);
  }

  function runAll(blocks: Block[] | null, outer: Scope): void {
    for (const { stmts } of blocks ?? []) {
      const scope = new Scope(outer);
      for (const statement of stmts ?? []) run(statement, scope);
    }
  }

  function run({ type, stmt }: Statement, scope: Scope): unknown {
    const valueOf = (operand: Operand): Value => {
      if (operand.type === "local") return scope.get(operand.value);
      const text = operand.type === "bool" ? undefined : plan.static.strings?.[operand.value]?.value;
      return text === undefined ? OTHER : { paths: [], texts: [text] };
    };
    const add = (collection: Local, key: Value, value: Value): void => {
      readWhole(key, value);
      scope.add(collection, key, value);
    };
    switch (type) {
      case "DotStmt":
        return scope.set(stmt.target, lookUp(valueOf(stmt.source), valueOf(stmt.key)));
      case "AssignVarStmt":
      case "AssignVarOnceStmt":
        return scope.set(stmt.target, valueOf(stmt.source));
      case "CallStmt": {
        const [planned, args] = [functions.get(stmt.func), (stmt.args ?? []).map(valueOf)];
        return scope.set(stmt.result, planned ? follow(planned, args) : callBuiltin(stmt.func, args));
      }
      case "CallDynamicStmt": {
        const names = stmt.path.map((name) => valueOf(name).texts);
        const args = stmt.args.map((local) => scope.get(local));
        const candidates = [...functions.values()].filter(({ path = [] }) =>
          path.every((name, index) => names[index]?.includes(name) ?? true),
        );
        readWhole(...stmt.path.map(valueOf));
        return scope.set(stmt.result, either(...candidates.map((planned) => follow(planned, args))));
      }
      case "EqualStmt":
      case "NotEqualStmt":
        // Nothing inside an object can make it equal a string or a boolean.
        return stmt.a.type === "local" && stmt.b.type === "local" && readWhole(valueOf(stmt.a), valueOf(stmt.b));
      case "BlockStmt":
        return runAll(stmt.blocks, scope);
      case "NotStmt":
        return runAll([stmt.block], scope);
      case "WithStmt":
        if (!stmt.path?.length) return runAll([stmt.block], scope.replacing(stmt.local, valueOf(stmt.value)));
        // The block is then followed as if no field had been replaced, which can only add reads.
        readWhole(valueOf(stmt.value));
        return runAll([stmt.block], scope);
      case "ScanStmt": {
        const source = scope.get(stmt.source);
        readWhole(source);
        scope.set(stmt.key, anyOf(source.literal?.keys));
        scope.set(stmt.value, anyOf(source.literal?.values));
        return runAll([stmt.block], scope);
      }
      case "MakeArrayStmt":
      case "MakeObjectStmt":
      case "MakeSetStmt":
        return scope.set(stmt.target, {
          paths: [],
          literal: { isArray: type === "MakeArrayStmt", keys: [], values: [] },
        });
      case "ArrayAppendStmt":
        return add(stmt.array, OTHER, valueOf(stmt.value));
      case "SetAddStmt":
        return add(stmt.set, valueOf(stmt.value), valueOf(stmt.value));
      case "ObjectInsertStmt":
      case "ObjectInsertOnceStmt":
        return add(stmt.object, valueOf(stmt.key), valueOf(stmt.value));
      case "ObjectMergeStmt":
        return scope.set(stmt.target, readWhole(scope.get(stmt.a), scope.get(stmt.b)));
      case "LenStmt":
        return scope.set(stmt.target, readWhole(valueOf(stmt.source)));
      case "ResultSetAddStmt":
        return readWhole(scope.get(stmt.value));
      case "AssignIntStmt":
      case "MakeNullStmt":
      case "MakeNumberIntStmt":
      case "MakeNumberRefStmt":
      case "ResetLocalStmt":
        return scope.set(stmt.target, OTHER);
      case "BreakStmt":
      case "IsArrayStmt":
      case "IsDefinedStmt":
      case "IsObjectStmt":
      case "IsSetStmt":
      case "IsUndefinedStmt":
      case "NopStmt":
      case "ReturnLocalStmt":
        return undefined;
      default:
        // A later OPA may have statements that do anything.
        return reads.add("*");
    }
  }

  for (const { blocks } of plan.plans.plans) {
    const scope = new Scope();
    scope.set(0, { paths: [""] });
    runAll(blocks, scope);
  }
  return withoutImplied([...reads]).sort();
}

function withoutImplied(reads: string[]): string[] {
  const implies = (other: string, read: string): boolean => isBelow(read, other) || other.startsWith(`${read}.`);
  return reads.filter((read) => !reads.some((other) => other !== read && implies(other, read)));
}
