create table departments (
  id integer primary key,
  "companyId" integer not null,
  name text not null,
  budget integer not null,
  "parentId" integer references departments,
  "headId" integer not null,
  unique ("companyId", id)
);

create table people (
  id integer primary key generated always as identity,
  "companyId" integer not null,
  name text not null,
  title text not null,
  "departmentId" integer not null,
  email text not null,
  "homePhone" text not null,
  salary integer not null,
  "bankAccount" text not null,
  foreign key ("companyId", "departmentId") references departments ("companyId", id),
  -- If an address were unique across companies, a refusal would give away another company's.
  unique ("companyId", email)
);

-- Everyone and everything here is made up.
insert into departments values
  (1, 1, 'Moon Cheese Ltd', 900000, null, 1),
  (2, 1, 'Rockets', 500000, 1, 3),
  (3, 1, 'Landing Gear', 120000, 2, 5),
  (4, 2, 'Star Crackers Inc', 300000, null, 7);

insert into people
  ("companyId", name, title, "departmentId", email, "homePhone", salary, "bankAccount") values
  (1, 'Ada Example', 'Director', 1, 'ada@example.com', '555-0101', 120000, 'TEST-0001'),
  (1, 'Max Sample', 'Engineer', 2, 'max@example.com', '555-0102', 70000, 'TEST-0002'),
  (1, 'Pia Placeholder', 'Head of Rockets', 2, 'pia@example.com', '555-0103', 95000, 'TEST-0003'),
  (1, 'Tom Testcase', 'Cheese Taster', 1, 'tom@example.com', '555-0104', 48000, 'TEST-0004'),
  (1, 'Fay Fixture', 'Team Lead', 3, 'fay@example.com', '555-0105', 82000, 'TEST-0005'),
  (1, 'Sam Stub', 'Mechanic', 3, 'sam@example.com', '555-0106', 56000, 'TEST-0006'),
  (2, 'Dee Dummy', 'Director', 4, 'dee@example.org', '555-0107', 110000, 'TEST-0007'),
  (2, 'Moe Mock', 'Baker', 4, 'moe@example.org', '555-0108', 52000, 'TEST-0008');

alter table departments add foreign key ("headId") references people;
