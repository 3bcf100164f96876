/** What we use of the plan that `opa build --target plan` writes, and from which OPA generates its WASM. */

/** A variable of a function. Local 0 is the input, and local 1 the data. */
export type Local = number;

export type Operand = { type: "local" | "string_index"; value: number } | { type: "bool"; value: boolean };

export interface Block {
  stmts: Statement[] | null;
}

interface Statements {
  ArrayAppendStmt: { value: Operand; array: Local };
  AssignIntStmt: { target: Local };
  AssignVarOnceStmt: { source: Operand; target: Local };
  AssignVarStmt: { source: Operand; target: Local };
  BlockStmt: { blocks: Block[] | null };
  BreakStmt: object;
  CallDynamicStmt: { path: Operand[]; args: Local[]; result: Local };
  CallStmt: { func: string; args: Operand[] | null; result: Local };
  DotStmt: { source: Operand; key: Operand; target: Local };
  EqualStmt: { a: Operand; b: Operand };
  IsArrayStmt: object;
  IsDefinedStmt: object;
  IsObjectStmt: object;
  IsSetStmt: object;
  IsUndefinedStmt: object;
  LenStmt: { source: Operand; target: Local };
  MakeArrayStmt: { target: Local };
  MakeNullStmt: { target: Local };
  MakeNumberIntStmt: { target: Local };
  MakeNumberRefStmt: { target: Local };
  MakeObjectStmt: { target: Local };
  MakeSetStmt: { target: Local };
  NopStmt: object;
  NotEqualStmt: { a: Operand; b: Operand };
  NotStmt: { block: Block };
  ObjectInsertOnceStmt: { key: Operand; value: Operand; object: Local };
  ObjectInsertStmt: { key: Operand; value: Operand; object: Local };
  ObjectMergeStmt: { a: Local; b: Local; target: Local };
  ResetLocalStmt: { target: Local };
  ResultSetAddStmt: { value: Local };
  ReturnLocalStmt: { source: Local };
  ScanStmt: { source: Local; key: Local; value: Local; block: Block };
  SetAddStmt: { value: Operand; set: Local };
  WithStmt: { local: Local; path: number[] | null; value: Operand; block: Block };
}

export type Statement = { [Type in keyof Statements]: { type: Type; stmt: Statements[Type] } }[keyof Statements];

/** A rule or a function, with all of its bodies. */
export interface PlannedFunction {
  name: string;
  params: Local[];
  return: Local;
  blocks: Block[] | null;
  /** By which a reference with a variable in it finds the rule. */
  path?: string[];
}

export interface Plan {
  static: { strings?: { value: string }[] };
  /** One for each entrypoint. */
  plans: { plans: { blocks: Block[] | null }[] };
  funcs?: { funcs: PlannedFunction[] | null };
}
