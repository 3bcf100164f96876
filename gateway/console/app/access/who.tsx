import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import { api, type ApiOutput } from "../api/client.js";
import { Named } from "../directory/named.js";
import { setParams } from "../state/location.js";
import { Form, type FormValues } from "../ui/form.js";
import { Card } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { GrantedBy } from "./granted-by.js";
import { CALL, isCall, QuestionFields, questionIn, type PolicyQuestion } from "./question.js";

type AllowedUser = ApiOutput<"post /policy/who">["data"][number];

export function WhoMay(): VNode {
  const [action, setAction] = useState(CALL);
  const [question, setQuestion] = useState<PolicyQuestion>();

  function ask(values: FormValues): Promise<void> {
    setParams({ page: null });
    setQuestion(questionIn(values));
    return Promise.resolve();
  }

  return (
    <>
      <Card
        title="Who may"
        lead="The people whom roles, model lists and house rules allow. A spent budget or a missing model may still refuse a call."
      >
        <div class="padded question" onInput={() => setQuestion(undefined)}>
          <Form submit="Find people" onSubmit={ask}>
            <div class="across">
              <QuestionFields action={action} onAction={setAction} />
            </div>
          </Form>
        </div>
      </Card>
      {question && <AllowedUsers question={question} />}
    </>
  );
}

function AllowedUsers({ question }: { question: PolicyQuestion }): VNode {
  return (
    <List<AllowedUser>
      label="People who may"
      inputs={[question]}
      isUncounted
      load={async ({ page, page_size }) => {
        const found = await api("post /policy/who", { ...question, page, page_size, page_only: true });
        return { ...found, rows: found.data };
      }}
      idOf={({ user_id }) => user_id}
      empty={<Empty icon="search" title="Nobody whom you can see" />}
      columns={[
        { title: "User", cell: ({ user_id }) => <Named kind="user" id={user_id} /> },
        { title: "Granted by", cell: ({ granted_by, grants }) => <GrantedBy roles={granted_by} grants={grants} /> },
        isCall(question.action) && { title: "Paid by", cell: (user) => <Payers {...user} /> },
      ]}
    />
  );
}

function Payers({ payers }: AllowedUser): VNode {
  return (
    <>
      {payers.map(({ team_id, organization_id }, index) => (
        <Fragment key={index}>
          {index > 0 && ", "}
          {team_id && <Named kind="team" id={team_id} />}
          {!team_id && (organization_id ? <Named kind="organization" id={organization_id} /> : "The user alone")}
        </Fragment>
      ))}
    </>
  );
}
