import type { VNode } from "preact";
import { api } from "../api/client.js";
import { useLoad } from "../state/load.js";
import { usePage } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { Badge } from "../ui/layout.js";

/** The gateway tries each request's write, so only the newest are counted. */
const MOST_COUNTED = 10;

/** How many requests the viewer could approve. It is counted again on each page. */
export function WaitingCount(): VNode | null {
  const approves = useViewer().anywhere("key:set_limits");
  const { data } = useLoad(
    async () => (approves ? api("get /request/list", { status: "pending", size: MOST_COUNTED }) : undefined),
    [approves, usePage()],
  );
  const waiting = data?.data.filter(({ can_approve }) => can_approve).length ?? 0;
  if (waiting === 0) return null;
  return <Badge tone="warn">{`${waiting}${data?.next ? "+" : ""} waiting`}</Badge>;
}
