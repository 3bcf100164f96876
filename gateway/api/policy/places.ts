/** An answer about someone else names only the organizations and teams that its asker may read. */
import type { Chain } from "../../../shared/caller.js";
import type { GrantingRole } from "../../../shared/decision.js";
import { loadTarget, type Target } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";

export class ReadablePlaces {
  readonly #known = new Map<string, Promise<Target | undefined>>();

  constructor(private readonly tx: Transaction) {}

  /** The place, if it exists and the asker may read it. Each is decided once. */
  find(type: "organization" | "team", id: string): Promise<Target | undefined> {
    const { access, work } = this.tx;
    const place =
      this.#known.get(`${type} ${id}`) ??
      loadTarget(work, type, id).then(async (target) =>
        (await access.wouldAllow(`${type}:read`, target)) ? target : undefined,
      );
    this.#known.set(`${type} ${id}`, place);
    return place;
  }

  async includesPayer({ team, organization }: Chain): Promise<boolean> {
    if (team) return (await this.find("team", team.id)) !== undefined;
    return !organization || (await this.find("organization", organization.id)) !== undefined;
  }

  async rolesWithin<Role extends GrantingRole>(roles: Role[]): Promise<Role[]> {
    const shown: Role[] = [];
    for (const role of roles) {
      const { scope, id } = role;
      if ((scope !== "organization" && scope !== "team") || (await this.find(scope, id ?? ""))) shown.push(role);
    }
    return shown;
  }
}
