import { Fragment, type VNode } from "preact";
import type { Grant, GrantingRole } from "../../../../shared/decision.js";
import { Named } from "../directory/named.js";
import { humanize } from "../ui/format.js";

/** `grants` are those of the roles that a rule gives for now. */
export function GrantedBy({ roles, grants }: { roles: GrantingRole[]; grants?: Grant[] | undefined }): VNode {
  const isGranted = ({ role, scope, id }: GrantingRole): boolean | undefined =>
    grants?.some((grant) => grant.role === role && grant.scope === scope && grant.id === id);
  return (
    <>
      {roles.map((role, index) => (
        <Fragment key={JSON.stringify(role)}>
          {index > 0 && "; "}
          <Role {...role} />
          {isGranted(role) && ", for now, by a rule"}
        </Fragment>
      ))}
    </>
  );
}

function Role({ role, scope, id, permission }: GrantingRole): VNode {
  if (scope === "key") return <>{role === "service" ? "being a service key" : "being a key"}</>;
  if (scope === "rule") return <>a house rule</>;
  if (scope === "platform") return <>{humanize(role)} on the platform</>;
  return (
    <>
      {humanize(role)} in the {scope} <Named kind={scope} id={id} />
      {permission && `, which lets members use ${permission}`}
    </>
  );
}
