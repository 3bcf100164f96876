import { auditInfo, listAudit } from "./audit.js";
import { budgetInfo, budgetSettings, createBudget, deleteBudget, listBudgets, updateBudget } from "./budgets/routes.js";
import { CUSTOMER_ROUTES } from "./customers/routes.js";
import { createInvitation, invitationInfo, removeInvitation } from "./invitations/routes.js";
import { keyInfo, listKeys } from "./keys/read.js";
import { rotateKey, rotateKeyInPath } from "./keys/rotate.js";
import {
  blockKey,
  deleteKeys,
  generateKey,
  generateServiceKey,
  resetKeySpend,
  unblockKey,
  updateKey,
} from "./keys/write.js";
import { listOrganizationMembers, listTeamMembers } from "./members/list.js";
import { checkModels } from "./models/health.js";
import { modelGroupInfo, modelInfo, modelInfoV1 } from "./models/read.js";
import { createModel, deleteModel, updateModel, updateModelInPath } from "./models/write.js";
import { addOrganizationMembers, removeOrganizationMember, updateOrganizationMember } from "./organizations/members.js";
import { listOrganizations, organizationInfo, organizationsInfo, pageOrganizations } from "./organizations/read.js";
import { createOrganization, deleteOrganizations, updateOrganization } from "./organizations/write.js";
import { availableRoles, checkPolicy, explainPolicy, policyInfo } from "./policy.js";
import type { Route } from "./route.js";
import { organizationActivity, teamActivity, userActivity } from "./spend/activity.js";
import { platformReport, platformSpend } from "./spend/global.js";
import { keySpend, userSpend } from "./spend/holders.js";
import { listCalls, pageCalls } from "./spend/logs.js";
import { spendSummary } from "./spend/summary.js";
import { addTeamMembers, removeTeamMember, updateTeamMember } from "./teams/members.js";
import { addTeamModels, removeTeamModels } from "./teams/models.js";
import { listPermissions, updatePermissions } from "./teams/permissions.js";
import { availableTeams, listTeams, pageTeams, teamInfo } from "./teams/read.js";
import { blockTeam, createTeam, deleteTeams, unblockTeam, updateTeam } from "./teams/write.js";
import { ownBudgets } from "./users/budgets.js";
import { createUser } from "./users/create.js";
import { listUsers, userInfo, userSummary } from "./users/read.js";
import { deleteUsers, updateUser } from "./users/write.js";

export const ROUTES: Route[] = [
  ...[createOrganization, organizationInfo, organizationsInfo, listOrganizations, updateOrganization],
  ...[deleteOrganizations, addOrganizationMembers, updateOrganizationMember, removeOrganizationMember],
  ...[createTeam, teamInfo, listTeams, updateTeam, deleteTeams, blockTeam, unblockTeam],
  ...[createInvitation, invitationInfo, removeInvitation],
  ...[addTeamMembers, updateTeamMember, removeTeamMember, listPermissions, updatePermissions],
  ...[createUser, userInfo, listUsers, updateUser, deleteUsers],
  ...[pageOrganizations, listOrganizationMembers, pageTeams, listTeamMembers, userSummary, ownBudgets],
  ...[generateKey, keyInfo, listKeys, updateKey, deleteKeys, blockKey, unblockKey],
  ...[generateServiceKey, rotateKey, rotateKeyInPath, resetKeySpend],
  ...[listCalls, pageCalls, platformSpend, platformReport, userActivity, teamActivity, organizationActivity],
  ...[createBudget, updateBudget, deleteBudget, budgetInfo, listBudgets, budgetSettings],
  ...[addTeamModels, removeTeamModels, availableTeams, availableRoles, keySpend, userSpend],
  ...CUSTOMER_ROUTES,
  ...[createModel, updateModel, updateModelInPath, deleteModel, modelInfo, modelInfoV1, modelGroupInfo, checkModels],
  ...[spendSummary, listAudit, auditInfo, policyInfo, checkPolicy, explainPolicy],
];
