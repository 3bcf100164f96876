import type { VNode } from "preact";
import { myModels } from "../api/models.js";
import { Snippet } from "../keys/secret.js";
import { useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { Card, Page } from "../ui/layout.js";
import { Empty, Loaded } from "../ui/states.js";
import { Table } from "../ui/table.js";

export function NoModels(): VNode {
  return (
    <Empty icon="model" title="No model is open to you">
      Models come from the gateway's config file, and your organization, team and key can each narrow the list.
    </Empty>
  );
}

export function ModelsPage(): VNode {
  const load = useLoad(() => myModels(), []);
  const first = load.data?.[0];
  return (
    <Page title="My models" lead="The models that you can call as you are signed in. A key may have fewer.">
      <Card>
        <Loaded load={load}>
          {(models) =>
            models.length === 0 ? (
              <NoModels />
            ) : (
              <Table
                label="Models"
                rows={models}
                idOf={({ id }) => id}
                columns={[
                  {
                    title: "Model",
                    cell: ({ id, owned_by }) => (
                      <>
                        <strong>{id}</strong>
                        <small>{owned_by}</small>
                      </>
                    ),
                  },
                  {
                    title: "Actions",
                    look: "actions",
                    cell: ({ id }) => (
                      <a class="button quiet" href={href("playground", { model: id })} aria-label={`Try ${id}`}>
                        Try
                      </a>
                    ),
                  },
                ]}
              />
            )
          }
        </Loaded>
      </Card>
      {first && (
        <Card title="Call one" lead="Any OpenAI client works. Change its base URL, and give it one of your keys.">
          <div class="padded">
            <Snippet secret="YOUR_KEY" model={first.id} />
          </div>
        </Card>
      )}
    </Page>
  );
}
