import { Fragment, type VNode } from "preact";
import type { GrantingRole } from "../../../../shared/decision.js";
import { Named } from "../directory/named.js";
import { humanize } from "../ui/format.js";

export function GrantedBy({ roles }: { roles: GrantingRole[] }): VNode {
  return (
    <>
      {roles.map((role, index) => (
        <Fragment key={JSON.stringify(role)}>
          {index > 0 && "; "}
          <Role {...role} />
        </Fragment>
      ))}
    </>
  );
}

function Role({ role, scope, id, permission }: GrantingRole): VNode {
  if (scope === "key") return <>{role === "service" ? "being a service key" : "being a key"}</>;
  if (scope === "platform") return <>{humanize(role)} on the platform</>;
  return (
    <>
      {humanize(role)} in the {scope} <Named kind={scope} id={id} />
      {permission && `, which lets members use ${permission}`}
    </>
  );
}
