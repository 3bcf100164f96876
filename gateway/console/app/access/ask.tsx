import type { ComponentChildren, VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { tryParseObject } from "../../../../shared/json.js";
import { api, type ApiOutput } from "../api/client.js";
import { Picker } from "../directory/picker.js";
import { useViewer } from "../state/viewer.js";
import { Field, TextField } from "../ui/fields.js";
import { Form, invalid, type FormValues } from "../ui/form.js";
import { Card } from "../ui/layout.js";
import { Notice, Reasons } from "../ui/states.js";
import { Checks } from "./checks.js";
import { GrantedBy } from "./granted-by.js";
import { CALL, QuestionFields, questionIn } from "./question.js";

const EXAMPLE_FIELDS = '{"max_tokens": 4000, "user": "acme"}';

type Answer = ApiOutput<"post /policy/explain"> | ApiOutput<"post /policy/simulate">;

/** The rules alone don't say how a call ends, so a call gets a dry run. */
function answerTo(values: FormValues): Promise<Answer> {
  const { action, resource } = questionIn(values);
  const named = (name: string): string | null => values.exact(name) || null;
  const subject = { user_id: named("user_id"), key: named("key") };
  if (subject.key && (subject.user_id ?? named("team_id"))) {
    throw invalid("key", "A key has its own user and team, so leave those empty when you choose a key.");
  }
  if (action !== CALL) return api("post /policy/explain", { ...subject, action, resource });
  const params = tryParseObject(values.text("params") || "{}");
  if (!params) throw invalid("params", `The other fields must be a JSON object, such as ${EXAMPLE_FIELDS}.`);
  return api("post /policy/simulate", {
    ...subject,
    team_id: named("team_id"),
    model: resource.id ?? "",
    route: values.text("route") || null,
    address: values.text("address") || null,
    params,
  });
}

export function AskThePolicy(): VNode {
  const viewer = useViewer();
  const [action, setAction] = useState(CALL);
  const [answer, setAnswer] = useState<Answer & { isKeyless: boolean }>();
  const edits = useRef(0);

  /** An answer never stands under another question than its own. */
  function forget(): number {
    setAnswer(undefined);
    return ++edits.current;
  }

  async function ask(values: FormValues): Promise<void> {
    const asked = forget();
    const got = await answerTo(values);
    if (asked === edits.current)
      setAnswer({ ...got, isKeyless: !values.exact("key") && values.exact("user_id") !== "" });
  }

  return (
    <Card title="Ask the policy" lead="What a request would get now, house rules included. Nothing is sent or spent.">
      <div class="padded question" onInput={forget}>
        <Form submit="Check" onSubmit={ask}>
          <div class="across">
            {viewer.anywhere("user:read") && <Picker kind="user" name="user_id" label="User" placeholder="Me" />}
            <Picker kind="key" name="key" label="Key" placeholder="None" />
            {action === CALL && <Picker kind="team" name="team_id" label="Team that pays" placeholder="The default" />}
          </div>
          <div class="across">
            <QuestionFields action={action} onAction={setAction} />
          </div>
          {action === CALL && <CallFields />}
        </Form>
        <div role="status">{answer && <Verdict answer={answer} isKeyless={answer.isKeyless} />}</div>
      </div>
      {answer && "checks" in answer && <Checks checks={answer.checks} />}
    </Card>
  );
}

function CallFields(): VNode {
  return (
    <details>
      <summary>More about the call</summary>
      <div class="across">
        <TextField name="route" label="Route" placeholder="/v1/chat/completions" />
        <TextField name="address" label="From the address" placeholder="This browser's" />
      </div>
      <Field label="Other fields" hint={`As JSON, such as ${EXAMPLE_FIELDS}`}>
        {(ids) => <textarea {...ids} class="mono" name="params" rows={2} />}
      </Field>
    </details>
  );
}

function Verdict({ answer, isKeyless }: { answer: Answer; isKeyless: boolean }): VNode {
  const { allow, reasons, warnings } = answer;
  const changed = "checks" in answer && answer.changed;
  return (
    <Notice tone={allow ? "good" : "bad"} icon={allow ? "check" : "lock"}>
      <strong>
        {allow ? "Allowed" : "Refused"}
        {"status" in answer && !allow && ` with ${answer.status}`}
      </strong>
      {reasons.length > 0 ? <Reasons reasons={reasons} /> : <p>{summaryOf(answer)}</p>}
      {changed && (
        <p>
          Rules would change the call: <code>{JSON.stringify(changed)}</code>
        </p>
      )}
      {warnings && (
        <>
          <p>Rules warn of this:</p>
          <Reasons reasons={warnings} />
        </>
      )}
      {isKeyless && <p>This is the user signed in. For a request with one of their keys, choose the key instead.</p>}
    </Notice>
  );
}

function summaryOf(answer: Answer): ComponentChildren {
  if ("checks" in answer) return answer.message ?? "The call would be sent to the provider.";
  if (!answer.granted_by?.length) return "A role grants it, and no rule forbids it.";
  return (
    <>
      Granted by <GrantedBy roles={answer.granted_by} grants={answer.grants} />. No rule forbids it.
    </>
  );
}
