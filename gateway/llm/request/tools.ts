import { fieldsOf, listOf, type Fields } from "../fields.js";

/** A tool that a request offers the model, and where it stands. */
export interface OfferedTool {
  tool: Fields;
  param: string;
}

/** The members of a namespace follow it as tools in their own right, and so do the tools of OpenRouter's subagents. */
export function offersIn(list: unknown, param: string): OfferedTool[] {
  return listOf(list).flatMap((value, index) => {
    const offer = { tool: fieldsOf(value), param: `${param}[${index}]` };
    const { type, parameters } = offer.tool;
    if (typeof type === "string" && type.startsWith("openrouter:")) {
      return [offer, ...offersIn(fieldsOf(parameters).tools, `${offer.param}.parameters.tools`)];
    }
    if (type !== "namespace") return offer;
    const { tools, ...namespace } = offer.tool;
    return [{ ...offer, tool: namespace }, ...offersIn(tools, `${offer.param}.tools`)];
  });
}

/** Responses takes tools as items of its input too. */
export function toolsInInput({ input }: Fields): OfferedTool[] {
  return listOf(input).flatMap((value, index) => {
    const { type, tools } = fieldsOf(value);
    // That item only records what a server once offered.
    return tools === undefined || type === "mcp_list_tools" ? [] : offersIn(tools, `input[${index}].tools`);
  });
}

/** A block of a message may define a tool, and a compaction carries such blocks on. */
export function toolsInMessages({ messages }: Fields): OfferedTool[] {
  const found: OfferedTool[] = [];
  const search = (blocks: unknown[], path: () => string): void =>
    blocks.forEach((block, index) => {
      const { tool, tool_changes } = fieldsOf(block);
      const definition = tool && fieldsOf(tool).definition;
      if (definition) found.push({ tool: fieldsOf(definition), param: `${path()}[${index}].tool.definition` });
      if (tool_changes) search(listOf(tool_changes), () => `${path()}[${index}].tool_changes`);
    });
  listOf(messages).forEach((message, index) => {
    const { content } = fieldsOf(message);
    if (Array.isArray(content)) search(content, () => `messages[${index}].content`);
  });
  return found;
}
