// The models of the Prisma tests, and their tables.

const TEXT = { postgresql: 'text', mysql: 'varchar(191) COLLATE utf8mb4_nopad_bin', sqlite: 'text' }

/** Each column's Prisma type and SQL type. A provider that has none lacks the column. */
function columnsFor(provider) {
  const by = (postgresql, mysql, sqlite) => ({ postgresql, mysql, sqlite })[provider]
  const columns = {
    text: ['String?', TEXT[provider]],
    title: ['String', `${TEXT[provider]} NOT NULL DEFAULT 'title'`],
    uuid: [by('String? @db.Uuid', 'String?', 'String?'), by('uuid', TEXT.mysql, 'text')],
    int: ['Int?', 'integer'],
    big: ['BigInt?', 'bigint'],
    float: ['Float?', by('double precision', 'double', 'real')],
    price: ['Decimal?', 'decimal(65,30)'],
    flag: ['Boolean?', 'boolean'],
    hidden: ['Boolean', 'boolean NOT NULL DEFAULT false'],
    moment: ['DateTime?', by('timestamp(6)', 'datetime(6)', 'datetime')],
    day: [by('DateTime? @db.Date', 'DateTime? @db.Date'), 'date'],
    state: ['State?', by('"State"', "enum('draft','live')", 'text')],
    stage: ['State', `${by('"State"', "enum('draft','live')", 'text')} NOT NULL DEFAULT 'draft'`],
    texts: [by('String[]'), 'text[]'],
    ints: [by('Int[]'), 'integer[]'],
    uuids: [by('String[] @db.Uuid'), 'uuid[]'],
    projectId: ['Int?', 'integer'],
    homeId: ['Int', 'integer NOT NULL DEFAULT 1']
  }
  return Object.entries(columns).filter(([, [type]]) => type !== undefined)
}

export function modelsFor(provider) {
  const fields = columnsFor(provider).map(([name, [type, sql]]) => {
    return `${name} ${type} ${sql.includes('DEFAULT') ? `@default(${sql.split('DEFAULT ')[1].replace("'draft'", 'draft').replaceAll("'", '"')})` : ''}`
  })
  return `
    enum State {
      draft
      live
    }
    model Doc {
      id Int @id
      ${fields.join('\n')}
      project Project? @relation("project", fields: [projectId], references: [id])
      home Project @relation("home", fields: [homeId], references: [id])
      shares Share[]
    }
    model Project {
      id Int @id
      org String?
      name String
      docs Doc[] @relation("project")
      residents Doc[] @relation("home")
    }
    model Share {
      open Boolean @default(true)
      serial Int @id
      docId Int
      who String?
      doc Doc @relation(fields: [docId], references: [id])
    }`
}

export function tablesFor(provider) {
  const columns = columnsFor(provider).map(([name, [, sql]]) => `"${name}" ${sql}`)
  return [
    ...(provider === 'postgresql' ? [`CREATE TYPE "State" AS ENUM ('draft', 'live')`] : []),
    `CREATE TABLE "Doc" (id integer PRIMARY KEY, ${columns.join(', ')})`,
    `CREATE TABLE "Project" (id integer PRIMARY KEY, org ${TEXT[provider]}, name ${TEXT[provider]} NOT NULL)`,
    `CREATE TABLE "Share" (open boolean NOT NULL, serial integer PRIMARY KEY, "docId" integer, who ${TEXT[provider]})`
  ]
}
