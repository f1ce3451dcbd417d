create table departments (
  id integer primary key,
  name text not null,
  budget integer not null,
  "parentId" integer references departments,
  "headId" integer not null
);

create table people (
  id integer primary key generated always as identity,
  name text not null,
  title text not null,
  "departmentId" integer not null references departments,
  email text not null unique,
  "homePhone" text not null,
  salary integer not null,
  "bankAccount" text not null
);

-- Everyone and everything here is made up.
insert into departments values
  (1, 'Moon Cheese Ltd', 900000, null, 1),
  (2, 'Rockets', 500000, 1, 3),
  (3, 'Landing Gear', 120000, 2, 5);

insert into people (name, title, "departmentId", email, "homePhone", salary, "bankAccount") values
  ('Ada Example', 'Director', 1, 'ada@example.com', '555-0101', 120000, 'TEST-0001'),
  ('Max Sample', 'Engineer', 2, 'max@example.com', '555-0102', 70000, 'TEST-0002'),
  ('Pia Placeholder', 'Head of Rockets', 2, 'pia@example.com', '555-0103', 95000, 'TEST-0003'),
  ('Tom Testcase', 'Cheese Taster', 1, 'tom@example.com', '555-0104', 48000, 'TEST-0004'),
  ('Fay Fixture', 'Team Lead', 3, 'fay@example.com', '555-0105', 82000, 'TEST-0005'),
  ('Sam Stub', 'Mechanic', 3, 'sam@example.com', '555-0106', 56000, 'TEST-0006');

alter table departments add foreign key ("headId") references people;
