/** What an operator can do about a connection that PostgreSQL, its pooler or TLS refuses. */

/** Each is tried on the failure's code and message together. */
const CURES: [symptom: RegExp, cure: string][] = [
  [
    /^(SELF_SIGNED_CERT_IN_CHAIN|DEPTH_ZERO_SELF_SIGNED_CERT|UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT))/,
    "The server's certificate comes from a private authority. Download that authority's certificate from your host, " +
      "and add sslrootcert=FILE to the database URL. sslmode=no-verify encrypts without checking who answers.",
  ],
  [
    /^ERR_TLS_CERT_ALTNAME_INVALID/,
    "Use a host name that the certificate lists. Or check only its authority, with " +
      "uselibpqcompat=true&sslmode=verify-ca&sslrootcert=FILE in the database URL.",
  ],
  [/does not support SSL connections/, "Turn TLS on in the server, or put sslmode=disable in the database URL."],
  [
    /no encryption$|SSL off$|SSL(\/TLS| connection is)? required|connection is insecure/,
    "The server may demand TLS: add sslmode=verify-full to the database URL.",
  ],
  [
    /^(ENOENT|EACCES) .* open /,
    "sslrootcert, sslcert and sslkey in the database URL must name files that can be read.",
  ],
  [/not allowed in statement pooling mode/, "Set the pooler to transaction mode or session mode."],
  [
    /^53300 |max_client_conn/,
    "Allow more connections, or run fewer instances. docs/deployment.md says how many each one opens.",
  ],
  [/^25006 /, "The database is read-only. Point the database URL at the primary, or make it writable again."],
];

export function cureFor(code: string, message: string): string | undefined {
  return CURES.find(([symptom]) => symptom.test(`${code} ${message}`))?.[1];
}
