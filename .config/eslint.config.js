import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import { resolve } from "node:path";
import typescript from "typescript-eslint";

const UNUSED = { argsIgnorePattern: "^_", varsIgnorePattern: "^_", ignoreRestSiblings: true };

export default defineConfig(
  { ignores: ["dist/", ".tools/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.nodeBuiltin },
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-unused-vars": ["error", UNUSED],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["**/*.{ts,tsx}"],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { project: "./tsconfig.json", tsconfigRootDir: resolve(import.meta.dirname, "..") },
    },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-non-null-assertion": "error",
      "@typescript-eslint/no-unused-vars": ["error", UNUSED],
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
      // An async function with no await is the plain way to meet an asynchronous interface, and to reject, not throw.
      "@typescript-eslint/require-await": "off",
      "no-console": "error",
    },
  },
  {
    files: ["**/*.{ts,tsx}"],
    ignores: ["gateway/cli/**"],
    rules: {
      "no-restricted-properties": [
        "error",
        { object: "process", property: "env", message: "Only gateway/cli reads the environment. Take an option." },
        { object: "process", property: "exit", message: "Only gateway/cli ends the process. Throw an error." },
      ],
    },
  },
  {
    // Their functions that `page.evaluate` takes run in the browser.
    files: ["test/console/**/*.js", "test/support/browser.js"],
    languageOptions: { globals: globals.browser },
  },
  {
    files: ["test/**/*.js"],
    languageOptions: { globals: globals.mocha },
    rules: {
      "no-restricted-properties": [
        "error",
        { object: "describe", property: "only", message: "This would leave out every other test." },
        { object: "it", property: "only", message: "This would leave out every other test." },
      ],
    },
  },
);
