export function isEmail(text: string): boolean {
  return /^[^\s@]+@[^\s@]+$/.test(text.trim());
}

/** The stored form of an email: one spelling for every letter case and any surrounding spaces. */
export function normalEmail(email: string): string {
  return email.trim().toLowerCase().normalize("NFC");
}

export function normalUserId(id: string): string {
  return isEmail(id) ? normalEmail(id) : id;
}
