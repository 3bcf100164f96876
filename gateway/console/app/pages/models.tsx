import type { VNode } from "preact";
import { chats, myModelsInFull } from "../api/models.js";
import { Snippet } from "../keys/secret.js";
import { useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { money } from "../ui/format.js";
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

function Price({ perToken }: { perToken: number | null | undefined }): VNode {
  return typeof perToken === "number" ? <>{money(perToken * 1e6)}</> : <span class="muted">—</span>;
}

export function ModelsPage(): VNode {
  const load = useLoad(myModelsInFull, []);
  const first = load.data?.find(chats);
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
                    title: "A million tokens in",
                    look: "number",
                    cell: (model) => <Price perToken={model.input_cost_per_token} />,
                  },
                  {
                    title: "A million tokens out",
                    look: "number",
                    cell: (model) => <Price perToken={model.output_cost_per_token} />,
                  },
                  {
                    title: "Actions",
                    look: "actions",
                    cell: (model) =>
                      chats(model) && (
                        <a
                          class="button quiet"
                          href={href("playground", { model: model.id })}
                          aria-label={`Try ${model.id}`}
                        >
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
