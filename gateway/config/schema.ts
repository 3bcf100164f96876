import { Type, type Static } from "@sinclair/typebox";
import { CredentialList, ModelList } from "../models/connections.js";
import { LitellmRouting, RouterSettings } from "../models/settings.js";
import { LitellmDefaults } from "./defaults.js";
import { SignInSettings } from "./oidc.js";
import { PolicySettings } from "./policy.js";
import { GeneralSettings, ServerSettings } from "./settings.js";

export const Variables = Type.Record(Type.String(), Type.Union([Type.String(), Type.Null()]));

export const OwnSettings = Type.Object({
  ...PolicySettings.properties,
  ...ServerSettings.properties,
  ...SignInSettings.properties,
});

/** All that we use of a config file. A key outside it is an error under `regogate:`, and is named as ignored elsewhere. */
export const ConfigFile = Type.Object({
  model_list: Type.Optional(ModelList),
  credential_list: Type.Optional(CredentialList),
  router_settings: Type.Optional(RouterSettings),
  litellm_settings: Type.Optional(Type.Object({ ...LitellmRouting.properties, ...LitellmDefaults.properties })),
  general_settings: Type.Optional(GeneralSettings),
  environment_variables: Type.Optional(Variables),
  regogate: Type.Optional(OwnSettings),
});

export type ConfigFile = Static<typeof ConfigFile>;
