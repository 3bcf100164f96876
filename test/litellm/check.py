"""Usage: check.py URL MASTER_KEY. The gateway must be empty, and serve the model m1, which answers "Hi there"."""

import copy
import datetime
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import List

# A token saved under the real home would override the key, and the price list would be downloaded.
HOME = tempfile.TemporaryDirectory()
os.environ.update(HOME=HOME.name, LITELLM_LOCAL_MODEL_COST_MAP="True", COLUMNS="400")

import requests
from click.testing import CliRunner
from litellm.proxy import _types as types
from litellm.proxy.client import Client
from litellm.proxy.client.cli import cli
from litellm.proxy.client.exceptions import NotFoundError, UnauthorizedError
from litellm.proxy.client.health import HealthManagementClient
from litellm.proxy.client.users import UsersManagementClient
from litellm.types.proxy.management_endpoints import common_daily_activity, internal_user_endpoints, team_endpoints
from litellm.types.router import Deployment, ModelGroupInfo
from litellm.types.utils import ModelResponse
from pydantic import TypeAdapter

URL, MASTER_KEY = sys.argv[1:3]
HELLO = [{"role": "user", "content": "Hello"}]
MOCK = {"model": "openai/gpt-4o-mini", "mock_response": "Stored"}

admin = Client(URL, MASTER_KEY)
users = UsersManagementClient(URL, MASTER_KEY)


def send(method, path, values=None):
    place = "params" if method == "GET" else "json"
    answer = requests.request(method, URL + path, headers={"x-api-key": MASTER_KEY}, **{place: values})
    assert answer.status_code == 200, f"{method} {path}: {answer.text}"
    return answer.json()


def as_stored(rows):
    """The models of log rows take a JSON column as text, where an answer holds the value."""
    columns = ("metadata", "request_tags", "before_value", "updated_values")
    return [{**row, **{name: json.dumps(row[name]) for name in columns if row.get(name) is not None}} for row in rows]


class PythonClient(unittest.TestCase):
    def test_keys(self):
        send("POST", "/budget/new", {"budget_id": "tier", "max_budget": 9})
        team = send("POST", "/team/new", {})["team_id"]
        place = {"team_id": team, "user_id": "kim"}
        made = admin.keys.generate(
            models=["m1"], aliases={"a": "m1"}, spend=1, duration="1h", key_alias="one", budget_id="tier", config={}, **place
        )
        self.assertEqual(admin.keys.list(page=1, size=5, include_team_keys=True, **place)["keys"], [made["token"]])
        [full] = admin.keys.list(key_hash=made["token"], key_alias="one", return_full_object=True)["keys"]
        self.assertEqual((full["spend"], full["aliases"]), (1, {"a": "m1"}))
        self.assertEqual(admin.keys.list(organization_id="nowhere")["keys"], [])
        admin.keys.update(made["key"], models=["m1"], aliases={}, spend=2, duration="2h", key_alias="two", **place)
        info = admin.keys.info(made["key"])["info"]
        self.assertEqual((info["key_alias"], info["spend"], info["litellm_budget_table"]["max_budget"]), ("two", 2, 9))
        self.assertEqual(admin.keys.delete(key_aliases=["two"]), {"deleted_keys": ["two"]})
        other = admin.keys.generate()["key"]
        self.assertEqual(admin.keys.delete(keys=[other]), {"deleted_keys": [other]})
        with self.assertRaises(UnauthorizedError):
            Client(URL, other).keys.list()

    def test_users(self):
        made = users.create_user({"user_id": "ada", "user_email": "ada@example.com", "max_budget": 5})
        self.assertEqual([user["user_id"] for user in users.list_users({"user_email": "ada@"})], ["ada"])
        self.assertEqual(users.get_user("ada")["user_info"]["max_budget"], 5)
        self.assertEqual(users.get_user_v2("ada")["user_email"], "ada@example.com")
        own = UsersManagementClient(URL, made["key"])
        self.assertEqual((own.get_user()["user_id"], own.get_user_v2()["user_id"]), ("ada", "ada"))
        self.assertIn("keys", users.get_user())
        self.assertEqual(users.delete_user(["ada"]), 1)
        for lookup in (users.get_user, users.get_user_v2):
            with self.assertRaises(NotFoundError):
                lookup("ada")

    def test_teams(self):
        organization = send("POST", "/organization/new", {"organization_alias": "o"})["organization_id"]
        members = [{"role": "user", "user_id": "ben"}]
        team = send("POST", "/team/new", {"team_alias": "blue", "organization_id": organization, "members_with_roles": members})
        place = {"user_id": "ben", "organization_id": organization}
        self.assertEqual([one["team_alias"] for one in admin.teams.list(**place)], ["blue"])
        page = admin.teams.list_v2(team_id=team["team_id"], team_alias="lu", sort_by="created_at", **place)
        self.assertEqual((page["total"], page["teams"][0]["team_alias"]), (1, "blue"))
        self.assertEqual(admin.teams.get_available(), [])

    def test_models(self):
        model_id = admin.models.new("stored", MOCK, {"description": "first"})["model_id"]
        self.assertIn("stored", [model["id"] for model in admin.models.list()])
        self.assertIn("stored", [group["model_group"] for group in admin.model_groups.info()])
        self.assertIn("stored", [model["model_name"] for model in admin.models.info()])
        admin.models.update(model_id, {**MOCK, "mock_response": "Changed"}, {"description": "second"})
        self.assertEqual(admin.models.get(model_id=model_id)["model_info"]["description"], "second")
        self.assertEqual(admin.models.get(model_name="stored")["model_info"]["id"], model_id)
        self.assertEqual(admin.chat.completions("stored", HELLO)["choices"][0]["message"]["content"], "Changed")
        admin.models.delete(model_id)
        for repeat in (lambda: admin.models.delete(model_id), lambda: admin.models.update(model_id, MOCK)):
            with self.assertRaises(NotFoundError):
                repeat()

    def test_chat(self):
        answer = admin.chat.completions("m1", HELLO, temperature=0.5, max_tokens=20, user="someone")
        self.assertEqual(ModelResponse(**answer).choices[0].message.content, "Hi there")
        chunks = [choice for chunk in admin.chat.completions_stream("m1", HELLO) for choice in chunk["choices"]]
        self.assertEqual("".join(choice["delta"].get("content") or "" for choice in chunks), "Hi there")

    def test_health_and_plain_requests(self):
        health = HealthManagementClient(URL, MASTER_KEY)
        self.assertEqual(health.get_readiness()["status"], "healthy")
        self.assertRegex(health.get_server_version(), r"^\d+\.\d+")
        self.assertEqual(admin.http.request("POST", "/team/new", json={"team_alias": "raw"})["team_alias"], "raw")


class CommandLine(unittest.TestCase):
    def run_cli(self, *args, stdin=None):
        result = CliRunner().invoke(cli, ["--base-url", URL, "--api-key", MASTER_KEY, *args], input=stdin)
        self.assertEqual(result.exit_code, 0, f"{args}: {result.output} {result.exception!r}")
        return result.output

    def test_the_installed_program(self):
        program = Path(sys.executable).with_name("litellm-proxy")
        variables = {**os.environ, "LITELLM_PROXY_URL": URL, "LITELLM_PROXY_API_KEY": MASTER_KEY}
        output = subprocess.check_output([program, "models", "list", "--format", "json"], env=variables)
        self.assertIn("m1", [model["id"] for model in json.loads(output)])

    def test_keys(self):
        made = json.loads(self.run_cli("keys", "generate", "--models", "m1", "--duration", "24h", "--key-alias", "typed"))
        self.assertIn("typed", self.run_cli("keys", "list", "--key-alias", "typed"))
        self.assertIn(made["token"], self.run_cli("keys", "list", "--format", "json"))
        source = ["--source-base-url", URL, "--source-api-key", MASTER_KEY, "--created-since", "2020-01-01"]
        self.assertIn("typed", self.run_cli("keys", "import", "--dry-run", *source))
        self.assertIn("typed", self.run_cli("keys", "delete", "--key-aliases", "typed"))

    def test_users_and_teams(self):
        team = send("POST", "/team/new", {"team_alias": "green", "max_budget": 3})["team_id"]
        options = ["--email", "cy@example.com", "--alias", "Cy", "--team", team, "--max-budget", "4"]
        user = json.loads(self.run_cli("users", "create", *options))["user_id"]
        self.assertIn("cy@example.com", self.run_cli("users", "list"))
        self.assertEqual(json.loads(self.run_cli("users", "get", "--id", user))["user_info"]["teams"], [team])
        self.assertIn("green", self.run_cli("teams", "list"))
        self.assertNotIn("green", self.run_cli("teams", "available"))
        self.assertEqual(json.loads(self.run_cli("users", "delete", user)), 1)

    def test_models(self):
        params = ["-p", "model=openai/gpt-4o-mini", "-p", "mock_response=Typed", "-p", "timeout=30"]
        model_id = json.loads(self.run_cli("models", "add", "typed", *params, "-i", "description=first"))["model_id"]
        self.run_cli("models", "update", model_id, *params, "-i", "description=second")
        self.assertIn("second", self.run_cli("models", "get", "--id", model_id))
        for listing in ("list", "info"):
            self.assertIn("typed", self.run_cli("models", listing))
        self.run_cli("models", "delete", model_id)
        config = Path(HOME.name, "config.yaml")
        config.write_text(json.dumps({"model_list": [{"model_name": "from-file", "litellm_params": MOCK}]}))
        self.run_cli("models", "import", str(config))
        self.assertIn("from-file", self.run_cli("models", "list"))

    def test_chat_http_and_version(self):
        self.assertIn("Hi there", self.run_cli("chat", "m1", stdin="Hello\n/quit\n"))
        self.assertEqual(json.loads(self.run_cli("http", "request", "GET", "/health/liveliness")), "I'm alive!")
        self.assertRegex(self.run_cli("version"), r"Server Version: \d")


class ResponseModels(unittest.TestCase):
    def check(self, model, method, path, values=None, part=lambda answer: answer):
        answer = send(method, path, values)
        with self.subTest(f"{method} {path}"):
            self.assertTrue(part(answer), "There is nothing to validate.")
            # A copy, since some models rewrite what they are given.
            TypeAdapter(model).validate_python(copy.deepcopy(part(answer)))
        return answer

    def test_every_answer_that_has_a_model(self):
        check = self.check
        limits = {"max_budget": 10, "budget_duration": "30d", "rpm_limit": 100, "tpm_limit": 10**6}
        org, team, user = {"organization_id": "acme"}, {"team_id": "red"}, {"user_id": "dee"}
        Organization = types.LiteLLM_OrganizationTableWithMembers

        check(types.LiteLLM_BudgetTableFull, "POST", "/budget/new", {"budget_id": "shared", **limits})
        check(types.LiteLLM_BudgetTableFull, "POST", "/budget/update", {"budget_id": "shared", "soft_budget": 5})
        check(List[types.LiteLLM_BudgetTableFull], "POST", "/budget/info", {"budgets": ["shared"]})
        check(List[types.LiteLLM_BudgetTableFull], "GET", "/budget/list")
        check(types.LiteLLM_EndUserTable, "POST", "/customer/new", {"user_id": "c1", "budget_id": "shared"})
        check(types.LiteLLM_EndUserTable, "POST", "/customer/update", {"user_id": "c1", "alias": "First"})

        check(types.NewOrganizationResponse, "POST", "/organization/new", {**org, "organization_alias": "Acme", **limits})
        check(types.NewUserResponse, "POST", "/user/new", {**user, "user_email": "dee@example.com", **limits})
        check(types.NewUserResponse, "POST", "/user/new", {"auto_create_key": False})
        check(types.LiteLLM_UserTable, "POST", "/user/update", {**user, "user_alias": "Dee"}, lambda a: a["data"])
        member = {**org, "member": {**user, "role": "org_admin"}}
        check(types.OrganizationAddMemberResponse, "POST", "/organization/member_add", member)
        change = {**org, **user, "max_budget_in_organization": 8}
        check(types.LiteLLM_OrganizationMembershipTable, "PATCH", "/organization/member_update", change)

        terms = {"model_aliases": {"fast": "m1"}, "team_member_budget": 6, "model_rpm_limit": {"m1": 50}, **limits}
        check(types.LiteLLM_TeamTable, "POST", "/team/new", {**team, **org, "models": ["m1"], **terms})
        member = {**team, "member": [{**user, "role": "admin"}, {"user_email": "eve@example.com", "role": "user"}]}
        check(types.TeamAddMemberResponse, "POST", "/team/member_add", {**member, "max_budget_in_team": 4})
        check(types.TeamMemberUpdateResponse, "POST", "/team/member_update", {**team, **user, "rpm_limit": 90})
        check(types.LiteLLM_TeamTable, "POST", "/team/update", {**team, "team_alias": "Red"}, lambda a: a["data"])
        permissions = {**team, "team_member_permissions": ["/key/generate"]}
        check(types.LiteLLM_TeamTable, "POST", "/team/permissions_update", permissions)
        check(team_endpoints.GetTeamMemberPermissionsResponse, "GET", "/team/permissions_list", team)
        for path in ("/team/block", "/team/unblock"):
            check(types.LiteLLM_TeamTable, "POST", path, team)
        for path in ("/team/model/add", "/team/model/delete"):
            check(types.LiteLLM_TeamTable, "POST", path, {**team, "models": ["m2"]})

        terms = {"duration": "1d", "tags": ["a"], "model_max_budget": {"m1": {"budget_limit": 1, "time_period": "1d"}}}
        key = check(types.GenerateKeyResponse, "POST", "/key/generate", {**user, **team, "budget_id": "shared", **terms})
        key = check(types.GenerateKeyResponse, "POST", "/key/regenerate", {"key": key["key"], "grace_period": "1h"})
        key = {"key": check(types.GenerateKeyResponse, "POST", f"/key/{key['token']}/regenerate", {})["key"]}
        check(types.GenerateKeyResponse, "POST", "/key/service-account/generate", team)
        for path in ("/key/update", "/key/block", "/key/unblock"):
            check(types.LiteLLM_VerificationToken, "POST", path, key)
        check(types.LiteLLM_VerificationToken, "GET", "/key/info", key, lambda a: a["info"])
        for full in (False, True):
            check(types.KeyListResponseObject, "GET", "/key/list", {"return_full_object": full})
        Client(URL, key["key"]).chat.completions("m1", HELLO, user="c1")

        check(types.LiteLLM_EndUserTable, "GET", "/customer/info", {"end_user_id": "c1"})
        check(List[types.LiteLLM_EndUserTable], "GET", "/customer/list")
        check(Organization, "PATCH", "/organization/update", {**org, "metadata": {"a": 1}})
        check(Organization, "GET", "/organization/info", org)
        check(List[Organization], "POST", "/organization/info", {"organizations": ["acme"]})
        check(List[Organization], "GET", "/organization/list")
        check(types.TeamInfoResponseObject, "GET", "/team/info", team)
        check(List[types.TeamListResponseObject], "GET", "/team/list")
        check(team_endpoints.TeamListResponse, "GET", "/v2/team/list")
        check(types.UserInfoResponse, "GET", "/user/info", user)
        check(types.UserInfoV2Response, "GET", "/v2/user/info", user)
        check(internal_user_endpoints.UserListResponse, "GET", "/user/list")

        today = datetime.datetime.now(datetime.timezone.utc).date()
        days = {"start_date": today - datetime.timedelta(1), "end_date": today + datetime.timedelta(1)}
        for holder in ("user", "team", "organization"):
            activity = check(common_daily_activity.SpendAnalyticsPaginatedResponse, "GET", f"/{holder}/daily/activity", days)
            self.assertTrue(activity["results"])
        check(List[types.LiteLLM_SpendLogs], "GET", "/spend/logs", {"api_key": key["key"]}, as_stored)
        check(List[types.LiteLLM_SpendLogs], "GET", "/spend/logs/v2", {**days, **user}, lambda a: as_stored(a["data"]))
        check(List[types.LiteLLM_VerificationToken], "GET", "/spend/keys")
        check(List[types.LiteLLM_UserTable], "GET", "/spend/users")
        # The model knows only the tables that LiteLLM audits.
        for table in ("LiteLLM_VerificationToken", "LiteLLM_TeamTable", "LiteLLM_UserTable"):
            check(List[types.LiteLLM_AuditLogs], "GET", "/audit", {"table_name": table}, lambda a: as_stored(a["audit_logs"]))

        invitation = check(types.InvitationModel, "POST", "/invitation/new", user)
        check(types.InvitationModel, "GET", "/invitation/info", {"invitation_id": invitation["id"]})
        check(types.InvitationModel, "POST", "/invitation/delete", {"invitation_id": invitation["id"]})

        model = check(types.LiteLLM_ProxyModelTable, "POST", "/model/new", {"model_name": "shaped", "litellm_params": MOCK})
        change = {"model_info": {"id": model["model_id"]}, "litellm_params": MOCK}
        check(types.LiteLLM_ProxyModelTable, "POST", "/model/update", change)
        check(List[Deployment], "GET", "/model/info", None, lambda a: a["data"])
        check(List[ModelGroupInfo], "GET", "/model_group/info", None, lambda a: a["data"])

        check(types.LiteLLM_TeamTable, "POST", "/team/member_delete", {**team, "user_email": "eve@example.com"})
        check(types.LiteLLM_OrganizationMembershipTable, "DELETE", "/organization/member_delete", {**org, **user})
        check(List[Organization], "DELETE", "/organization/delete", {"organization_ids": ["acme"]})


unittest.main(argv=sys.argv[:1], verbosity=2)
