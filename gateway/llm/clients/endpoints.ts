import { ANTHROPIC_ENDPOINTS } from "./anthropic.js";
import { OPENAI_ENDPOINTS } from "./openai.js";

/** Nothing else is forwarded. A provider's other routes read or delete what any of our callers has stored there. */
export const ENDPOINTS = [...OPENAI_ENDPOINTS, ...ANTHROPIC_ENDPOINTS];
