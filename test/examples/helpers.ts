export const PUBLIC = { id: 3, name: 'Pia Placeholder', title: 'Head of Rockets', departmentId: 2 }
export const FOR_MEMBER = { ...PUBLIC, email: 'pia@example.com' }
export const FOR_ADMIN = { ...FOR_MEMBER, homePhone: '555-0103', salary: 95000 }

export const idsWith = (key, people) => people.filter((person) => key in person).map(({ id }) => id)
export const parseLines = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))
